"""What must hold once the work has drained. Each function is one promise of the manual."""

import json
from collections import Counter, defaultdict
from datetime import timedelta
from itertools import combinations

from django.db.models import Exists, Q, Sum

from moderation.access import visibility
from moderation.cases.routing import has_restricted_label
from moderation.enforcement.ban_queries import failing_actions
from moderation.incidents import tracking
from moderation.models import (
    Action,
    Broadcast,
    Case,
    Check,
    Complaint,
    Decision,
    Delivery,
    Finding,
    FindingTally,
    Incident,
    Restriction,
    Statement,
    Stream,
    Watch,
)
from moderation.reports import activity, scorecard
from moderation.reports.periods import Period
from moderation.review import quality_checks
from moderation.watches import trouble
from moderation.watches.check_state import CheckStates
from tests.moderation.promises.world import CAP, KEEP_DAYS

MINUTE = timedelta(minutes=1)
GAP_KINDS = {"streams_unchecked", "account_refused", "account_unreachable", "account_silent", "account_disabled"}


def no_frame_is_lost_and_each_names_who_was_on_it(world):
    assert not Delivery.objects.filter(status="failed").exists()
    stored = Counter()
    for finding in Finding.objects.select_related("stream"):
        frame = world.frame_at(finding.media_url)
        assert (finding.stream.name, finding.user_id) == (frame.airing.stream, frame.person)
        stored[frame] += finding.origin == "vendor"
    for *_, frame in world.delivered:
        if frame:
            kept = timedelta(KEEP_DAYS["passes" if frame.kind == "clean" else "flagged"])
            assert stored[frame] == 1 or (stored[frame] == 0 and world.clock.time - frame.at > kept)


def every_flagged_finding_is_in_an_open_case_or_rightly_decided(world):
    for finding in Finding.objects.exclude(suggestion="pass").select_related("case"):
        assert finding.case, "in no case"
        if finding.case.is_open:
            continue
        decision = finding.case.decisions.get(undo=None)
        is_covered = decision.findings.filter(pk=finding.pk).exists()
        is_trailing = finding.origin == "complaint" and not is_covered
        assert decision.decided_by or finding.origin == "vendor" or is_trailing, "a rule took what a person flagged"
        assert decision.decided_by or not has_restricted_label(finding.labels.all()), (
            "a rule closed a restricted finding"
        )
        if is_covered:
            continue
        if finding.origin == "complaint":
            assert (finding.joined, finding.broadcast) == ("before_enforcement", decision.broadcast)
            assert decision.action in ("cut", "ban")
            continue
        assert finding.origin == "vendor"
        if finding.joined == "before_enforcement":
            assert decision.action in ("cut", "ban")
            assert finding.category in (decision.category, decision.flagged_as)
            assert finding.captured_at <= decision.decided_at + 5 * MINUTE
            assert finding.captured_at <= (decision.enforced_at or finding.captured_at) or (
                finding.received_at <= decision.enforced_at
            )
            assert (finding.user_id, finding.broadcast) == (decision.user_id, decision.broadcast)
        elif finding.joined == "same_rule":
            assert (decision.decided_by, decision.user_id) == (None, finding.user_id)
            assert finding.received_at < decision.decided_at + MINUTE
        else:
            assert (finding.joined, decision.verdict, finding.suggestion) == ("repeat", "allow", "review")
            assert finding.received_at < decision.decided_at + 10 * MINUTE
    for case in Case.objects.filter(status="open"):
        assert case.finding_count == case.findings.count() > 0


def a_decision_keeps_its_subject(world):
    for decision in Decision.objects.all():
        assert {frame.person for frame in world.subjects[decision.pk]} == {decision.user_id}
        if decision.is_guest and decision.why and decision.applies_to == "stream":
            assert decision.why["name"].endswith("and the host")
    for row in world.people["backend"].rows("bans/"):
        assert row["user_id"] == world.subjects[row["decision"]][0].person


def the_carrier_forbids_what_the_standing_bans_say(world):
    bans, platform = list(world.standing_bans()), world.platform
    for key, holder in platform.holders.items():
        theirs = [(airing, seen, until) for airing, seen, until in bans if airing.user == holder.user]
        due = [until for airing, seen, until in theirs if key in (seen, _current_key(platform, airing))]
        held, longest = world.carrier.forbids_until(key), [until for *_, until in theirs]
        if everywhere := world.banned_everywhere().get(holder.user):
            longest.append(everywhere)
            assert key not in world.carrier.pushes, "a banned broadcaster is on air"
        assert not held or held <= max(longest, default=world.clock.time), "a ban lingers"
        assert not due or (held and held >= min(max(due), world.clock.time + timedelta(6))), "a ban is missing"


def _current_key(platform, airing):
    return platform.keys[airing.stream] if platform.airings[airing.stream].user == airing.user else None


def the_platform_hears_everything_in_order(world):
    heard = defaultdict(list)
    for message in world.platform.messages:
        if message["type"].startswith("decision."):
            heard[message["data"]["id"]].append(message["type"])
    ordered = [message for message in world.platform.messages if not message["type"].startswith("complaint.")]
    firsts = {(m["data"]["stream"], m["timestamp"]): m["data"].get("action") for m in ordered}
    for (stream, made_at), (next_stream, next_made_at) in combinations(firsts, 2):
        may_pass = stream in world.platform.unanswered and firsts[stream, made_at] in ("cut", "ban")
        assert stream != next_stream or made_at < next_made_at or may_pass
    given_up = set(Action.objects.filter(status="failed").values_list("stream__name", flat=True))
    assert set(failing_actions().values_list("stream__name", flat=True)) == given_up
    world.given_up |= given_up
    for decision in Decision.objects.exclude(stream__name__in=world.given_up):
        types = heard[decision.pk]
        assert (types[-1:] in ([], ["decision.undone"])) if decision.undone_at else "decision.made" in types
    for name, airing in world.platform.airings.items():
        own = [
            until for banned, _, until in world.standing_bans() if (banned.stream, banned.user) == (name, airing.user)
        ]
        believed = world.platform.bans.get(name)
        believed = believed if believed and believed > world.clock.time else None
        everywhere = [until] if (until := world.banned_everywhere().get(airing.user)) else []
        # A stream that is off air hears of its user's ban when it is next registered.
        right = {max(own + everywhere, default=None)} | (
            set() if name in world.platform.live else {max(own, default=None)}
        )
        is_stale_but_safe = name not in world.platform.live and everywhere and believed and believed <= everywhere[0]
        assert name in world.given_up or believed in right or is_stale_but_safe


def each_complaint_follows_its_case(world):
    for complaint in Complaint.objects.select_related("finding__case"):
        case = complaint.finding.case
        verdict = None if case.is_open else case.decisions.get(undo=None).verdict
        own = Complaint.objects.filter(reporter_id=complaint.reporter_id, finding__stream=case.stream)
        about_them = own.filter(finding__user_id=complaint.finding.user_id)
        assert about_them.filter(status="open").count() <= 1
        has_given_way = case.is_open and about_them.count() > 1  # to a later one, when its decision was undone
        assert has_given_way or complaint.status == {None: "open", "allow": "dismissed", "violation": "upheld"}[verdict]
        waiting = complaint.statements.filter(finding__case__status="open")
        assert case.is_open == waiting.exists(), "resolved with something unread"
        assert complaint.category != "child_abuse" or case.queue.is_restricted
        assert (
            case.stream.name in world.given_up
            or world.platform.complaints.get(complaint.pk, "open") == complaint.status
        )
    for case in Case.objects.filter(status="open"):
        said = Statement.objects.filter(finding__case=case)
        assert case.reporter_count == len(set(said.values_list("complaint__reporter_id")))
    kept = set(Statement.objects.values_list("text", "finding__media_url"))
    for frame in world.reported:
        assert (frame.description, frame.url) in kept or world.clock.time - frame.at > timedelta(KEEP_DAYS["flagged"])


def a_wanted_stream_is_checked_or_loudly_unchecked(world):
    checked = {task.order.remote_name for task in world.checker.running}
    loud = set(CheckStates().gaps().filter(account__vendor="shumei").values_list("stream__name", flat=True))
    for name in world.platform.checked - checked - loud:
        # The carrier may say that it is over before the platform does.
        pushes = Watch.objects.filter(stream__name=name, account__vendor="tencent")
        assert pushes.filter(status="ended").exclude(remote_id="").exists(), f"{name} is silently unchecked"
    if world.accounts["shumei"].enabled:
        assert "The account is disabled." not in {str(watch.error) for watch in CheckStates().gaps()}


def a_live_stream_is_checked_or_says_why_not_and_a_gap_has_an_incident(world):
    were_unchecked = {row["id"] for row in world.people["backend"].rows("streams/", check_state="unchecked")}
    tracking.track(), world.clock.advance(tracking.GRACE.total_seconds()), tracking.track()
    told = set(Incident.objects.open().values_list("kind", flat=True))
    at_shumei = {task.order.remote_name for task in world.checker.running}
    for row in world.people["backend"].rows("streams/", status="live"):
        name, state = row["name"], row["check_state"]
        at_tencent = world.platform.keys.get(name) in world.carrier.pushes
        assert (state == "checked") == (row["check_reason"] is None)
        assert state not in ("checked", "partial") or name in at_shumei or at_tencent, "it only looks checked"
        assert state != "checked" or name in at_shumei or name not in world.platform.checked or not _wants_shumei(row)
        is_unplanned = state == "unchecked" and not row["check_reason"].startswith("Its checks were stopped")
        assert not (is_unplanned and row["id"] in were_unchecked) or told & GAP_KINDS, "nobody is told"


def _wants_shumei(stream):
    return Watch.objects.filter(stream=stream["id"], account__vendor="shumei", wanted=True).exists()


def no_paid_check_runs_unseen(world):
    shown = trouble.unstopped_watches() | Watch.objects.filter(pk__in=CheckStates().gaps().values("pk"))
    loud = set(shown.values_list("stream__name", flat=True)) | world.acknowledged
    assert {task.order.remote_name for task in world.checker.running} <= world.platform.checked | loud


def live_has_one_meaning(world):
    for stream in Stream.objects.all():
        has_live_watch = any(watch.is_live for watch in stream.watches.all() if watch.state)
        assert stream.is_live == has_live_watch == Broadcast.objects.filter(stream=stream, ended_at=None).exists()
        assert not stream.cases.filter(status="open").exclude(is_live=stream.is_live).exists()


def restricted_material_is_seen_by_members_only(world):
    stored = {world.frame_at(finding.media_url) for finding in Finding.objects.filter(case__isnull=False)}
    secret = {frame for frame in stored if frame.is_restricted}
    for outsider in (world.people["lin"], world.people["backend"]):
        rows = outsider.rows("findings/", page_size=500)
        links = json.dumps([row["details"] for row in rows])
        assert [frame.mark for frame in secret if frame.url in links] == []
        assert [row["id"] for row in rows if row["text"] in {f.mark for f in secret if f.kind == "child"}] == []
        copies = visibility.evidence(outsider.user).exclude(source_url="")
        assert {world.frame_at(url) for url in copies.values_list("source_url", flat=True)} & secret == set()
    in_stretches = Finding.objects.filter(Exists(Restriction.objects.covering()), case__isnull=False)
    assert {finding.case.queue.is_restricted for finding in in_stretches} <= {True}
    offered = quality_checks.waiting_for(world.people["lin"].user)
    assert not offered.filter(Q(decision__category="child_abuse") | Q(decision__case__queue__members_only=True))


def rules_keep_their_safeguards(world):
    made = list(Decision.objects.filter(why__isnull=False).order_by("pk"))
    for index, decision in enumerate(made):
        at, earlier = decision.decided_at, made[:index]
        stops = [d for d in made[: index + 1] if d.action in ("cut", "ban") and at - d.decided_at < MINUTE]
        assert len(stops) <= CAP
        for other in (d for d in earlier if (d.stream_id, d.why["id"]) == (decision.stream_id, decision.why["id"])):
            if other.undone_at and other.undone_at < at:
                assert at - other.undone_at >= 10 * MINUTE - timedelta(seconds=1), "it overruled an undo"
            elif other.user_id == decision.user_id:
                assert not other.ban_seconds or (at - other.decided_at).total_seconds() >= other.ban_seconds - 1
                assert other.broadcast != decision.broadcast or at - other.decided_at >= timedelta(seconds=59)
        if decision.verdict == "allow":
            assert all(frame.kind != "child" for frame in world.subjects[decision.pk])
        if count := decision.why["conditions"].get("burst_count"):
            person, rows = decision.user_id, Finding.objects.filter(stream=decision.stream_id, origin="vendor")
            near = rows.filter(user_id=person, received_at__range=(at - timedelta(hours=2), at)).exclude(
                suggestion="pass"
            )
            allowed = Q(decisions__verdict="allow", decisions__undo=None, decisions__decided_at__lt=at)
            left = near.exclude(pk__in=near.filter(allowed).values("pk")).count()
            assert left >= count or world.clock.time - at > timedelta(KEEP_DAYS["flagged"] - 1)


def totals_equal_a_recount(world):
    frames = {frame for *_, frame in world.delivered if frame}
    counted = FindingTally.objects.values_list("vendor", "category").annotate(total=Sum("total"))
    category = {"clean": "", "child": "porn"}
    recount = Counter((frame.vendor, category.get(frame.kind, frame.kind)) for frame in frames)
    assert {(vendor, name): total for vendor, name, total in counted if total} == recount

    standing = [verdict for pk, verdict in world.verdicts.items() if pk not in world.undone]
    assert activity.activity(Period()).overall.to_decision.count == len(standing)
    judged = Counter(pair for verdict in standing for pair in verdict)
    scores = {(score.vendor, score.category): score for score in scorecard.scorecard(Period())}
    for vendor in ("tencent", "shumei"):
        score = scores.get((vendor, "ad"))
        upheld, dismissed = judged[vendor, True], judged[vendor, False]
        assert ((score.decided, score.upheld) if score else (0, 0)) == (upheld + dismissed, upheld)


def what_must_be_kept(world):
    """The ids of all that retention may not touch."""
    now = world.clock.time
    decisions = Decision.objects.filter(
        Q(stream__legal_hold=True)
        | Q(case__status="open")
        | Q(appeal__status="open")
        | Q(ban__lifted_at=None, ban__until__gt=now + MINUTE)
        | Q(actions__due_at__isnull=False)
        | Q(decided_at__gt=now - timedelta(KEEP_DAYS["decisions"]) + MINUTE)
    )
    in_use = decisions.filter(undo=None).filter(
        Q(appeal__status="open")
        | Q(ban__lifted_at=None, ban__until__gt=now + MINUTE)
        | Q(actions__due_at__isnull=False)
    )
    findings = Finding.objects.filter(
        Q(stream__legal_hold=True)
        | Q(case__status="open")
        | Q(decisions__in=in_use)
        | Q(case__in=in_use.values("case"))
        | Q(received_at__gt=now - timedelta(KEEP_DAYS["passes"]) + MINUTE)
    )
    return {
        "decisions": set(decisions.values_list("pk", flat=True)),
        "findings": set(findings.values_list("pk", "delivery")),
        "copies": set(findings.filter(evidence__status="stored").values_list("evidence", flat=True)),
        "checks": set(Check.objects.filter(decision__in=in_use, checked_at=None).values_list("pk", flat=True)),
    }


PROMISES = [
    no_frame_is_lost_and_each_names_who_was_on_it,
    every_flagged_finding_is_in_an_open_case_or_rightly_decided,
    a_decision_keeps_its_subject,
    the_carrier_forbids_what_the_standing_bans_say,
    the_platform_hears_everything_in_order,
    each_complaint_follows_its_case,
    a_wanted_stream_is_checked_or_loudly_unchecked,
    a_live_stream_is_checked_or_says_why_not_and_a_gap_has_an_incident,
    no_paid_check_runs_unseen,
    live_has_one_meaning,
    restricted_material_is_seen_by_members_only,
    rules_keep_their_safeguards,
    totals_equal_a_recount,
]
