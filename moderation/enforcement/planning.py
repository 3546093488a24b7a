"""Turn a decision, or its undoing, into actions."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta
from operator import attrgetter
from typing import Any, NamedTuple

from django.conf import settings
from django.db import transaction
from django.db.models import F, QuerySet
from django.utils import timezone

from moderation.enforcement import bans, broadcaster_bans
from moderation.enforcement.carriers import locate
from moderation.models import (
    Action,
    ActionKind,
    ActionStatus,
    AppliesTo,
    AuditEvent,
    Ban,
    Broadcast,
    CarrierName,
    Case,
    Coverage,
    Decision,
    EventType,
    Finding,
    FindingOrigin,
    Scope,
    Stream,
    User,
    VendorActionKind,
    Verdict,
    Watch,
    prepared,
)
from moderation.models.enforcement import UNFINISHED
from moderation.records import audit, events
from moderation.streams import broadcasts
from moderation.streams.state import lock_streams
from moderation.watches.pushes import BORROWS_ITS_WATCH, shown_among
from moderation.work import batching, locks
from moderation.work.nudge import nudge
from moderation.work.task_names import TEND_ENFORCEMENT
from vendors.models import Account
from vendors.vocabulary import Suggestion

CLOCK_SLACK = timedelta(seconds=5)
PUSHES_TO_TRY = 8
MAX_FEEDBACK = 20
ANNOUNCING = (EventType.DECISION_MADE, EventType.BAN_APPLIED)
REVERSALS: dict[str, VendorActionKind] = {
    VendorActionKind.BAN: VendorActionKind.LIFT,
    VendorActionKind.FEEDBACK: VendorActionKind.RETRACT,
    VendorActionKind.MISS: VendorActionKind.RETRACT,
}


@dataclass(frozen=True)
class Ways:
    """What could be carried out on a case's stream."""

    warn: bool
    stop: bool
    is_on_air: bool


class _Likelihood(NamedTuple):
    """The signs that a finding was seen in a push. Pushes are ranked by them in this order."""

    is_its_watch: bool
    is_its_broadcast: bool
    is_pulled_from: bool
    had_begun: bool
    was_shown: bool
    was_on_air: bool
    seniority: int


def last_seen(findings: QuerySet[Finding]) -> Finding:
    findings = findings.select_related("watch", "broadcast_record").defer("details", "watch__source")
    return findings.latest("captured_at", "pk")


def latest_of(summaries: Iterable[Any]) -> Finding:
    """The finding that was captured last, among the rows of `moderation.cases.findings.summaries`."""
    latest: Finding = _with_broadcast.first(max(summaries, key=attrgetter("captured_at", "pk")).pk)
    return latest


@prepared.reading
def _with_broadcast(pk: int) -> QuerySet[Finding]:
    return Finding.objects.filter(pk=pk).select_related("broadcast_record").defer("details", "regions", "context_urls")


def ways_for(case: Case, category: str) -> Ways:
    return ways_against(last_seen(case.findings.filter(category=category)), case.stream)


def ways_against(latest: Finding, stream: Stream) -> Ways:
    platform_listens = stream.is_named and bool(events.subscribers(EventType.DECISION_MADE))
    can_be_stopped = platform_listens or any(map(locate, _carriers(latest, _latest_pushes(stream.pk))))
    may_be_on_air = broadcasts.possibly_on_air().filter(key=latest.broadcast).exists()
    return Ways(platform_listens, can_be_stopped, may_be_on_air)


def subject(latest: Finding, stream: Stream, *, stops_host: bool, scope: str = Scope.STREAM) -> dict[str, Any]:
    """The fields that say whom a decision is about, given its latest finding at fault."""
    broadcast = latest.broadcast_record
    # Nobody said whose that broadcast was, so it may not be held against the user who has the stream now.
    may_be_another_users = bool(stream.user_id) and not broadcast.user_id
    spares_stream = may_be_another_users or (latest.is_guest and not stops_host)
    return {
        "broadcast_record": broadcast,
        "user_id": latest.user_id,
        "is_guest": latest.is_guest,
        "applies_to": AppliesTo.USER if spares_stream else AppliesTo.STREAM,
        "scope": scope if scope and latest.user_id else Scope.STREAM,
    }


def carry_out(made: Sequence[tuple[Decision, Finding]], *, may_cover_passes: bool = True) -> None:
    """Queue the actions of these decisions, each given with its latest finding at fault.

    The queries do not grow with their number, except for bans on broadcasters.
    `may_cover_passes=False` spares a violation the search for frames that a vendor passed wrongly.
    """
    if not made:
        return
    webhooks = events.subscribers(EventType.DECISION_MADE)
    cuts = [d for d, _ in made if d.action == ActionKind.CUT and d.applies_to == AppliesTo.STREAM]
    watches = _carrying_watches([decision.stream_id for decision in cuts])
    new_bans = {decision: _draft_ban(decision) for decision, _ in made if decision.action == ActionKind.BAN}
    caught = {ban: _first_caught(ban) for ban in Ban.objects.bulk_create(new_bans.values())}
    names = bans.attach_names(list(caught), caught) if caught else {}
    actions: list[Action] = []
    for decision, latest in made:
        about = events.about(decision)
        earlier_count = len(actions)
        if decision in cuts:
            seen = {"seen_at": latest.received_at.isoformat()}
            actions += [
                events.draft(VendorActionKind.CUT, account_id=watch.account_id, watch=watch, payload=seen, **about)
                for watch in _carriers(latest, watches[decision.stream_id])
            ]
        if ban := new_bans.get(decision):
            actions += bans.first_actions(ban, names.get(ban.pk, []))
        actions += [events.draft(EventType.DECISION_MADE, webhook_id=webhook.pk, **about) for webhook in webhooks]
        actions += broadcaster_bans.announce(ban, caught[ban]) if ban else []
        if decision.decided_by_id and (may_cover_passes or decision.verdict == Verdict.ALLOW):
            actions += _feedback(decision)
        decision.planned_actions = actions[earlier_count:]
    events.submit(actions)


def _draft_ban(decision: Decision) -> Ban:
    ban = Ban(decision=decision, stream=decision.stream)
    ban.until = decision.decided_at + timedelta(seconds=decision.ban_seconds or 0)
    if decision.scope == Scope.BROADCASTER:
        ban.user_id = decision.user_id
        ban.renew_at = decision.decided_at + broadcaster_bans.SECOND_LOOK
    return ban


def _first_caught(ban: Ban) -> list[Broadcast]:
    found = list(broadcaster_bans.on_air(ban)[: batching.BATCH_SIZE])
    if len(found) == batching.BATCH_SIZE:
        _leave_the_rest_to_upkeep(ban)
    return found


def _leave_the_rest_to_upkeep(ban: Ban) -> None:
    Ban.objects.filter(pk=ban.pk).update(renew_at=timezone.now())
    nudge(TEND_ENFORCEMENT)


def _carrying_watches(stream_ids: list[int]) -> dict[int, list[Watch]]:
    by_stream = defaultdict(list)
    for watch in _pushes(stream_ids) if stream_ids else ():
        by_stream[watch.stream_id].append(watch)
    return by_stream


def _latest_pushes(stream_id: int) -> list[Watch]:
    """The last few pushes, oldest first: enough to tell whether a carrier can be reached. There may be thousands."""
    newest_first = _pushes([stream_id]).reverse()[:PUSHES_TO_TRY]
    return list(newest_first)[::-1]


def _pushes(stream_ids: list[int]) -> QuerySet[Watch]:
    carriers = broadcasts.carrying_accounts()
    watches = Watch.objects.filter(stream__in=stream_ids, stream__is_named=True, account__in=carriers)
    return watches.defer("source").order_by("pk")


def _carriers(finding: Finding, watches: list[Watch]) -> list[Watch]:
    """For each account that carries the stream, the push in which the finding was most likely seen."""
    has_several_places = len({watch.as_push for watch in watches}) > 1
    has_own_watch = bool(finding.watch_id) and not (has_several_places and finding.origin in BORROWS_ITS_WATCH)
    # Any other finding is about what the live view showed.
    on_air = [watch for watch in watches if watch.ended_at is None or watch.ended_at > finding.captured_at]
    on_air = [] if has_own_watch else on_air
    shown = shown_among(on_air, finding.captured_at) if on_air and has_several_places else None

    def likelihood(watch: Watch) -> _Likelihood:
        return _Likelihood(
            is_its_watch=has_own_watch and watch.pk == finding.watch_id,
            is_its_broadcast=watch.broadcast == finding.broadcast,
            is_pulled_from=has_several_places and has_own_watch and finding.watch.push == watch.as_push,
            had_begun=watch.started_at <= finding.captured_at + CLOCK_SLACK,
            was_shown=watch == shown,
            was_on_air=watch in on_air,
            seniority=-watch.pk if watch in on_air else 0,
        )

    likeliest_last = sorted(watches, key=likelihood)
    return list({watch.account_id: watch for watch in likeliest_last}.values())


def _feedback(decision: Decision) -> Iterator[Action]:
    """Tell the vendors that want to know of what they flagged wrongly, or passed wrongly."""
    is_miss = decision.verdict == Verdict.VIOLATION
    wrong = _misjudged(decision.pk, is_miss)
    accounts = Account.objects.filter(pk__in={finding.account_id for finding in wrong}) if wrong else ()
    asking = {each.pk for each in accounts if (each.adapter.takes_misses if is_miss else each.adapter.takes_feedback)}
    for finding in [finding for finding in wrong if finding.account_id in asking][:MAX_FEEDBACK]:
        payload = {"remote_id": finding.remote_id, "kind": finding.kind, "at": finding.captured_at.isoformat()}
        kind = VendorActionKind.MISS if is_miss else VendorActionKind.FEEDBACK
        yield events.draft(kind, account_id=finding.account_id, payload=payload, **events.about(decision))


@prepared.reading
def _misjudged(decision_id: int, is_miss: bool) -> QuerySet[Coverage, Any]:
    reportable = Coverage.objects.filter(decision=decision_id).exclude(finding__remote_id="")
    if is_miss:
        wrong = reportable.filter(finding__origin=FindingOrigin.PASSED_THEN_FLAGGED, is_violating=True)
    else:
        wrong = reportable.filter(finding__origin=FindingOrigin.VENDOR).exclude(finding__suggestion=Suggestion.PASS)
    columns = {name: F(f"finding__{name}") for name in ("account_id", "remote_id", "kind", "captured_at")}
    return wrong.annotate(**columns).order_by("finding").values_list(*columns, named=True)


def lock_for_reversal(stream_id: int) -> None:
    """Lock all that reversing any of a locked stream's decisions can change, in the order that every transaction keeps.

    It takes all at once, because one transaction may reverse several. One that carries a decision out and then
    reverses another must call this before either.
    """
    locks.lock(Ban.objects.filter(stream=stream_id))
    locks.lock(CarrierName.objects.filter(bans__stream=stream_id))
    locks.lock(Action.objects.filter(decision__stream=stream_id, status__in=UNFINISHED))


def reverse(decision: Decision, user: User) -> None:
    """Cancel what has not been done, and reverse whatever may have arrived. Call with its stream locked."""
    lock_for_reversal(decision.stream_id)
    Ban.objects.filter(decision=decision, lifted_at=None).update(
        lifted_at=timezone.now(), lifted_by=user, renew_at=None
    )
    originals = decision.actions.filter(kind__in=[*REVERSALS, VendorActionKind.CUT, *ANNOUNCING])
    _withdraw(decision, originals, EventType.DECISION_UNDONE)


@transaction.atomic
def lift(ban: Ban, user: User) -> None:
    """End a ban early. Its decision stands."""
    lock_streams([ban.stream_id])
    lock_for_reversal(ban.stream_id)
    still_active = Ban.objects.active().filter(pk=ban.pk)
    if still_active.update(lifted_at=timezone.now(), lifted_by=user, renew_at=None):
        originals = ban.decision.actions.filter(kind__in=[VendorActionKind.BAN, EventType.BAN_APPLIED])
        _withdraw(ban.decision, originals, EventType.BAN_LIFTED)
        audit.record(AuditEvent.BAN_LIFTED, f"decision {ban.decision_id}", actor=user)


def _withdraw(decision: Decision, originals: QuerySet[Action], event: str) -> None:
    sent = list(originals.filter(stream=decision.stream_id).order_by("pk"))
    unfinished = originals.filter(status__in=UNFINISHED)
    # One that a worker holds stays due, so that its reversal waits behind it.
    unfinished.filter(lease=None).update(due_at=None)
    unfinished.update(status=ActionStatus.CANCELLED)

    about = events.about(decision)
    ban = Ban.objects.filter(decision=decision).first()
    actions, about_other_streams = _first_to_free(ban, event) if ban else ([], [])
    actions += [
        events.draft(VendorActionKind.RETRACT, account_id=old.account_id, payload=old.payload, **about)
        for old in sent
        if REVERSALS.get(old.kind) == VendorActionKind.RETRACT and old.may_have_arrived
    ]
    never_told = {old.webhook_id for old in sent if not old.may_have_arrived}
    if ban and (ban.user_id or _was_registered_since(decision)):  # another answer may have given the end of the ban
        never_told = set()
    elif ban:  # every message about the stream gives the end of its bans, so another may have told of this one
        since = Action.objects.filter(stream=decision.stream_id, decision__isnull=False)
        never_told -= {m.webhook_id for m in since.exclude(done_at__lt=decision.decided_at) if m.may_have_arrived}
    actions += [
        events.draft(event, webhook_id=hook.pk, **about)
        for hook in events.subscribers_to_reversal(event, decision)
        if hook.pk not in never_told
    ]
    events.submit(actions + about_other_streams)


def _first_to_free(ban: Ban, event: str) -> tuple[list[Action], list[Action]]:
    """The first batch of the actions that end the ban: those for carriers, and the messages about other streams."""
    size = batching.BATCH_SIZE
    name_ids = list(ban.names.order_by("pk").values_list("pk", flat=True))
    stream_ids = broadcaster_bans.streams_to_free(ban)
    if max(len(name_ids), len(stream_ids)) > size:
        _leave_the_rest_to_upkeep(ban)
    return bans.corrections(ban, name_ids[:size]), broadcaster_bans.release(ban, event, stream_ids[:size])


def _was_registered_since(decision: Decision) -> bool:
    expiry = decision.decided_at + timedelta(seconds=settings.MAX_WATCH_SECONDS)
    return Watch.objects.filter(stream=decision.stream_id, expires_at__gte=expiry).exists()
