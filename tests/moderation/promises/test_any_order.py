"""The manual's promises, after any sequence of events.

By default it runs a few seeded sequences. PROMISES_RUNS=1000 runs that many longer ones, from a new seed.
"""

import os
import sys
from contextlib import suppress
from datetime import timedelta

import pytest
from django.core.exceptions import ValidationError
from django.http import Http404
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule, run_state_machine_as_test

from moderation.cases.complaints import is_addition
from moderation.conflicts import Conflict
from moderation.enforcement import ban_queries, planning
from moderation.evidence import previews
from moderation.intake import additions, batches, complaints
from moderation.models import Action, Appeal, Ban, Check, Decision, Delivery, Evidence, Finding, Rule, Stream, Watch
from moderation.pages.wall import tiles
from moderation.retention import purging
from moderation.review import appeals, claims, decisions, direct, flagging, quality_checks
from moderation.streams.legal_holds import set_legal_hold
from moderation.watches import accounts, reconciler, registration, retrying, trouble
from tests.moderation.promises import promises
from tests.moderation.promises.outside import DOWN, LOSES_REPLIES, UP, Airing
from tests.moderation.promises.world import KEEP_DAYS, World
from tests.support.fuzzing import examples

DAY = 86400
one_of = st.sampled_from
streams, users, keys = one_of(["room-a", "room-b"]), one_of(["ann", "bob"]), one_of(["key-1", "key-2"])
kinds, reviewers = one_of(["ad", "porn", "ad", "child", "clean"]), one_of(["mei", "ana", "lin"])
reported_kinds = one_of(["ad", "porn", "child"])
any_one = st.integers(0, 5)
RULINGS = [
    {"verdict": "violation", "action": "ban", "ban_seconds": 30 * DAY},
    {"verdict": "violation", "action": "cut"},
    {"verdict": "allow"},
    {"verdict": "violation", "action": "ban", "ban_seconds": 600},
    {"verdict": "violation", "action": "ban", "ban_seconds": 365 * DAY},
    {"verdict": "violation", "action": "warn"},
    {"verdict": "violation", "action": "ban", "ban_seconds": 3 * DAY, "scope": "broadcaster"},
    {"verdict": "violation", "category": "child_abuse"},
]
RULES = {
    "warn porn": {"category": "porn", "outcome": "violation", "action": "warn"},
    "cut a burst": {"burst_count": 3, "burst_seconds": 600, "outcome": "violation", "action": "cut"},
    "ban porn": {"category": "porn", "outcome": "violation", "action": "ban", "ban_seconds": 7 * DAY},
    "cut adverts and the host": {"category": "ad", "outcome": "violation", "action": "cut", "stops_host": True},
    "cut when agreed": {"vendors_agree": True, "outcome": "violation", "action": "cut"},
    "ban a repeater": {
        "min_strikes": 2,
        "outcome": "violation",
        "action": "ban",
        "ban_seconds": DAY,
        "scope": "broadcaster",
    },
    "allow review": {"suggestion": "review", "outcome": "allow"},
}


def pick(rows, index):
    """Counting from the newest."""
    rows = list(rows.order_by("-pk") if hasattr(rows, "order_by") else reversed(rows))
    return rows[index % len(rows)] if rows else None


class AnyOrder(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.world = world = World()
        self.platform, self.carrier, self.clock = world.platform, world.carrier, world.clock

    def user(self, name):
        return self.world.people[name].user

    def describe(self, case):
        return " ".join(self.world.frame_at(finding.media_url).description for finding in case.findings.all())

    def step(self, *, is_prompt=True):
        """Time passes between any two events. Usually messages arrive and workers run meanwhile."""
        if is_prompt:
            self.world.deliver_all()
            self.world.work()
        self.world.note_subjects()
        self.clock.advance(2)

    @initialize(checked=st.booleans(), rules=st.lists(one_of(list(RULES)), max_size=2, unique=True), kind=kinds)
    def begin(self, checked, rules, kind):
        for name in rules:
            self.switch_rule(name)
        self.go_live("room-a", "ann", "key-1", checked, True, False)
        self.frames(0, [(kind, "tencent", "")], True)

    @rule(stream=streams, user=users, key=keys, checked=st.booleans(), is_prompt=st.booleans(), stops=st.booleans())
    def go_live(self, stream, user, key, checked, is_prompt, stops):
        """Register a stream: afresh, under another name at the carrier, or for another user."""
        world, platform = self.world, self.platform
        for other in [name for name in platform.live if name != stream and platform.keys[name] == key]:
            self.stop(other, is_prompt)
        if stops:
            self.stop(stream, is_prompt)
        wishes = [registration.Wish(world.accounts["tencent"], key)]
        wishes += [registration.Wish(world.accounts["shumei"])] if checked else []
        try:
            row, _ = registration.register(stream, None, user, {"type": "url", "url": f"rtmp://pull/{stream}"}, wishes)
        except ValidationError:  # an account is disabled, or we have not yet heard of the last push's end
            return
        airing = platform.airings.get(stream)
        if stream not in platform.live or airing.user != user:
            airing = Airing(stream, user)
        if platform.keys.get(stream) != key and stream in platform.live:
            world.end_push(platform.keys[stream])
        platform.airings[stream], platform.keys[stream], platform.holders[key] = airing, key, airing
        platform.bans[stream] = ban_queries.banned_until(row)
        platform.live.add(stream)
        platform.checked |= {stream} if checked else set()
        if push := self.carrier.pushes.get(key):
            push.airing = airing
        world.start_push(airing, key)
        self.step(is_prompt=is_prompt)

    @rule(stream=streams, is_prompt=st.booleans())
    def stop(self, stream, is_prompt):
        if stream in self.platform.live:
            self.world.end_push(self.platform.keys[stream])
            registration.stop(Stream.objects.get(name=stream, account=None))
            self.platform.live.remove(stream)
            self.platform.checked.discard(stream)
            self.step(is_prompt=is_prompt)

    @rule(stream=streams, is_prompt=st.booleans())
    def reconnect(self, stream, is_prompt):
        if stream in self.platform.live:
            self.world.end_push(key := self.platform.keys[stream])
            self.clock.advance(3)
            self.world.start_push(self.platform.airings[stream], key)
            self.step(is_prompt=is_prompt)

    @rule(
        push=any_one,
        seen=st.lists(st.tuples(kinds, one_of(["tencent", "shumei"]), one_of(["", "", "gus"])), min_size=1, max_size=4),
        is_prompt=st.booleans(),
    )
    def frames(self, push, seen, is_prompt):
        if push := pick(list(self.carrier.pushes.values()), push):
            for kind, vendor, guest in seen:
                self.clock.advance(1)
                self.world.capture(push, vendor, kind, guest)
            self.step(is_prompt=is_prompt)

    @rule(push=any_one, kind=kinds, stream=streams, user=users, key=keys, stops=st.booleans())
    def a_frame_outlasts_a_registration(self, push, kind, stream, user, key, stops):
        self.frames(push, [(kind, "tencent", ""), (kind, "shumei", "")], False)
        late, self.world.in_flight = self.world.in_flight, []
        self.go_live(stream, user, key, True, True, stops)
        self.world.in_flight += late

    @rule(index=any_one, is_repeat=st.booleans())
    def one_message_arrives(self, index, is_repeat):
        if item := pick(self.world.delivered if is_repeat else self.world.in_flight, index):
            is_still_retried = not item[3] or self.clock.time - item[3].at < timedelta(hours=20)
            if is_still_retried:
                self.world.deliver(item)
            if not is_repeat:
                self.world.in_flight.remove(item)
            self.world.work()

    @rule(task=any_one, code=one_of([0, 3001, 3005]))
    def a_check_gives_up(self, task, code):
        if (task := pick(self.world.checker.running, task)) and self.world.accounts["shumei"].enabled:
            self.world.finish(task, code)
            self.step()

    @rule(stream=streams, reporter=one_of(["viewer-1", "viewer-2"]), kind=reported_kinds)
    def complain(self, stream, reporter, kind):
        if airing := self.platform.airings.get(stream):
            frame = self.world.photograph(airing, kind)
            row, category = Stream.objects.get(name=stream, account=None), "child_abuse" if kind == "child" else kind
            with suppress(complaints.TooMany, additions.ComplaintFull):
                complaint, _ = complaints.file(row, reporter, category, frame.description, frame.url)
                self.world.reported.add(frame)
                said = complaint.statements.count()
                assert complaints.file(row, reporter, category, frame.description, frame.url) == (complaint, False)
                assert complaint.statements.count() == said, "a repeat added something"
            self.step()

    @rule(stream=streams, kinds=st.tuples(reported_kinds, reported_kinds), ruling=one_of(RULINGS), name=reviewers)
    def follow_up_while_someone_decides(self, stream, kinds, ruling, name):
        self.complain(stream, "viewer-1", kinds[0])
        case = claims.claim(user := self.user(name))
        self.complain(stream, "viewer-1", kinds[1])
        if case:
            with suppress(Conflict, Http404, ValidationError):  # it may have been restricted meanwhile
                decisions.decide(user, case.pk, str(case.lease), case.version, decisions.Ruling(**ruling))
                unseen = Finding.objects.filter(is_addition(), case=case, case_version__gt=case.version)
                assert not unseen.exists(), "decided past an addition"
            self.step()

    @rule(stream=streams, ruling=one_of([r for r in RULINGS if "action" in r]), is_prompt=st.booleans())
    def decide_with_no_case(self, stream, ruling, is_prompt):
        if stream in self.platform.live:
            row, ruling = Stream.objects.get(name=stream, account=None), decisions.Ruling(**ruling, note="Seen.")
            with suppress(Conflict):  # the carrier has said that it is over
                decision = direct.on_stream(self.user("mei"), row, ruling)
                if decision.coverage.exists():
                    self.world.note_subjects()
                seen = self.world.photograph(self.platform.airings[stream], "ad")
                self.world.subjects.setdefault(decision.pk, []).append(seen)
            self.step(is_prompt=is_prompt)

    @rule(name=reviewers)
    def claim(self, name):
        claims.claim(self.user(name))

    @rule(
        name=reviewers,
        ruling=one_of(RULINGS),
        person=st.none() | any_one,
        spares=st.booleans(),
        is_prompt=st.booleans(),
    )
    def decide(self, name, ruling, person, spares, is_prompt):
        if case := claims.claim(user := self.user(name)):
            version, named = case.version, None if person is None else pick(case.findings.all(), person).user_id
            note = self.describe(case)
            if is_prompt:  # more may join before the verdict
                self.step()
            ruling = decisions.Ruling(**ruling, user_id=named, spare_host=spares, note=note)
            with suppress(Conflict, Http404, ValidationError):  # it may have been restricted meanwhile
                decisions.decide(user, case.pk, str(case.lease), version, ruling)
            self.step(is_prompt=is_prompt)

    @rule(ruling=one_of(RULINGS), kind=kinds, guest=one_of(["", "gus"]), is_prompt=st.booleans())
    def see_and_decide(self, ruling, kind, guest, is_prompt):
        self.frames(0, [(kind, "shumei", guest)], True)
        self.decide("mei", ruling, None, True, is_prompt)

    @rule(name=reviewers, to_members=st.booleans())
    def hand_on(self, name, to_members):
        if case := claims.claim(user := self.user(name)):
            frames = [self.world.frame_at(finding.media_url) for finding in case.findings.all()]
            note = self.describe(case)
            with suppress(ValidationError):
                (claims.restrict if to_members else claims.escalate)(user, case.pk, str(case.lease), note)
                for frame in frames if to_members else ():
                    frame.is_restricted = True

    @rule(index=any_one, is_prompt=st.booleans())
    def undo(self, index, is_prompt):
        if decision := pick(Decision.objects.filter(undo=None), index):
            decisions.undo(self.user("mei"), decision.pk)
            self.step(is_prompt=is_prompt)

    @rule(index=any_one, is_prompt=st.booleans())
    def lift(self, index, is_prompt):
        if ban := pick(Ban.objects.all(), index):
            planning.lift(ban, self.user("mei"))
            self.step(is_prompt=is_prompt)

    @rule(index=any_one, outcome=one_of(["reversed", "upheld", None]))
    def appeal(self, index, outcome):
        if decision := pick(Decision.objects.filter(verdict="violation", undo=None), index):
            appeals.file(self.user("backend"), decision, "No.")
        if outcome and (appeal := pick(Appeal.objects.filter(status="open"), index)):
            appeals.resolve(self.user("root"), appeal, outcome)
        self.step()

    @rule(name=reviewers, verdict=one_of(["violation", "allow"]), category=one_of(["ad", "child_abuse"]))
    def check(self, name, verdict, category):
        if check := quality_checks.take(user := self.user(name)):
            check = Check.objects.get(pk=check.pk)
            quality_checks.answer(user, check, verdict, category)
            if check.sample and verdict == "violation":
                self.was_flagged(check.sample.media_url, category)
            elif (verdict, category) == ("violation", "child_abuse"):
                for finding in check.decision.findings.all():
                    self.world.frame_at(finding.media_url).is_restricted = True
        if dispute := quality_checks.disputes(self.user("root")).first():
            quality_checks.settle(self.user("root"), dispute, first_was_right=False)
        self.step()

    @rule(category=one_of(["ad", "child_abuse"]), is_new=st.booleans())
    def flag_on_the_wall(self, category, is_new):
        if is_new:
            self.frames(0, [("clean", "tencent", "")], True)
        for _ in range(2):
            shown = tiles.build(list(tiles.with_tile_data(Stream.objects.filter(status="live"), self.user("ana"))))
            previews.fetch_due()
        if tile := next((tile for tile in shown if tile.preview_id), None):
            seen = previews.Preview.objects.get(pk=tile.preview_id)
            flagging.flag_by_hand(
                self.user("ana"), seen.watch, seen.source_url, seen.captured_at, category, was_passed=seen.was_passed
            )
            self.was_flagged(seen.source_url, category)

    def was_flagged(self, url, category):
        """The frame is before a moderator, with its picture, whatever the rules say."""
        self.world.frame_at(url).is_restricted |= category == "child_abuse"
        self.world.work()
        finding = Finding.objects.filter(media_url=url, category=category).exclude(origin="vendor").latest("pk")
        assert (finding.case.status, finding.main_evidence.status) == ("open", "stored")

    @rule(name=one_of(list(RULES)))
    def switch_rule(self, name):
        row, is_new = Rule.objects.get_or_create(name=name, defaults=RULES[name] | {"mode": "on"})
        if not is_new:
            Rule.objects.filter(pk=row.pk).update(mode="off" if row.mode == "on" else "on")

    @rule(stream=streams)
    def retry(self, stream):
        if stream in self.platform.live:
            retrying.retry_stream(Stream.objects.get(name=stream, account=None))
            self.step()

    @rule()
    def switch_account(self):
        self.world.deliver_all()
        account = self.world.accounts["shumei"]
        account.enabled = not account.enabled
        accounts.save_account(account)
        self.step()

    @rule(which=one_of(["platform", "carrier", "checker"]), health=one_of([DOWN, LOSES_REPLIES, UP]))
    def set_health(self, which, health):
        getattr(self.world, which).health = health

    @rule(acknowledges=st.booleans())
    def closing_fails_for_a_day(self, acknowledges):
        if self.world.checker.health != UP:
            closing = Watch.objects.filter(wanted=False, due_at__isnull=False)
            closing.update(attempts=reconciler.MAX_STOP_ATTEMPTS, due_at=self.clock.time)
            self.step()
        for watch in Watch.objects.filter(is_abandoned=True) if acknowledges else ():
            trouble.acknowledge(watch.stream)
            self.world.acknowledged.add(watch.stream.name)

    @rule(index=st.none() | any_one)
    def replay(self, index):
        one = pick(Delivery.objects.all(), index or 0)
        batches.replay(Delivery.objects.filter(pk=one.pk) if one and index else Delivery.objects.all())
        self.step()

    @rule(stream=streams, is_held=st.booleans())
    def hold(self, stream, is_held):
        for row in Stream.objects.filter(name=stream):
            set_legal_hold(row, is_held)

    @rule(seconds=one_of([20, 70, 700, 2 * 3600, 2 * DAY, 6 * DAY, 45 * DAY, 85 * DAY]), purges=st.booleans())
    def time_passes(self, seconds, purges):
        if seconds > 3600:  # no vendor retries for days
            self.step()
        self.clock.advance(seconds)
        self.step()
        assert not Action.objects.filter(due_at__gt=self.clock.time + timedelta(hours=1)).exists()
        if purges:
            self.purge()

    def purge(self):
        kept = promises.what_must_be_kept(self.world)
        purging.purge_due()
        assert kept["decisions"] <= set(Decision.objects.values_list("pk", flat=True))
        assert {pk for pk, _ in kept["findings"]} <= set(Finding.objects.values_list("pk", flat=True))
        assert kept["copies"] <= set(Evidence.objects.filter(status="stored").values_list("pk", flat=True))
        assert kept["checks"] <= set(Check.objects.values_list("pk", flat=True))
        assert {pk for _, pk in kept["findings"]} - {None} <= set(Delivery.objects.values_list("pk", flat=True))
        overdue = self.clock.time - timedelta(KEEP_DAYS["passes"], hours=3)
        assert not Finding.objects.filter(suggestion="pass", received_at__lt=overdue, stream__legal_hold=False) or (
            purging.Purge.objects.filter(due_at__lt=self.clock.time + timedelta(minutes=59)).exists()
        )

    @rule()
    def drain(self):
        self.world.drain()
        for promise in promises.PROMISES:
            promise(self.world)

    def teardown(self):
        with self.world.cleanup:
            if sys.exception() is None:
                self.drain()


def run(machine, sequences=5, steps=30):
    if runs := int(os.environ.get("PROMISES_RUNS", 0)):
        chosen = settings(
            max_examples=runs, stateful_step_count=2 * steps, derandomize=False, report_multiple_bugs=False
        )
    else:
        chosen = settings(max_examples=examples(sequences), stateful_step_count=steps, report_multiple_bugs=False)
    # Shrinking takes many minutes, so it is asked for.
    phases = [Phase.generate, *([Phase.shrink] if os.environ.get("PROMISES_SHRINK") else [])]
    run_state_machine_as_test(machine, settings=settings(chosen, phases=phases))


@pytest.mark.slow
@pytest.mark.usefixtures("database")
def test_the_promises_hold_in_any_order_of_events():
    run(AnyOrder)


def test_a_replay_long_after_a_name_changed_hands_leaves_a_waiting_frame_with_its_owner(database):
    machine = AnyOrder()
    with machine.world.cleanup:
        machine.begin(False, [], "porn")
        machine.go_live("room-b", "bob", "key-1", False, True, True)
        machine.time_passes(45 * DAY, True)
        machine.replay(None)
        assert list(Finding.objects.values_list("stream__name", "user_id")) == [("room-a", "ann")]
