"""Turn a decision, or its undoing, into actions."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from moderation.models import (
    Action,
    ActionKind,
    ActionStatus,
    AuditEvent,
    Ban,
    Case,
    Decision,
    DomainGoal,
    EventType,
    Finding,
    User,
    VendorDeed,
    Verdict,
    Watch,
)
from moderation.models.verdicts import STOPPING_ACTIONS
from moderation.records import audit, events
from moderation.streams.state import lock_streams
from moderation.watches.lifecycle import on_air
from vendors.control import RemoteWatch
from vendors.models import Account
from vendors.registry import ADAPTERS

CLOCK_SLACK = timedelta(seconds=5)
MAX_FEEDBACK = 20
REVERSALS = {VendorDeed.BAN: VendorDeed.LIFT, VendorDeed.FEEDBACK: VendorDeed.RETRACT}


@dataclass(frozen=True)
class Ways:
    """What could be carried out on a case's stream."""

    warn: bool
    stop: bool
    is_on_air: bool


def last_seen(findings: QuerySet[Finding]) -> Finding:
    return findings.select_related("watch").defer("details", "watch__source").latest("captured_at", "pk")


def ways_for(case: Case, category: str) -> Ways:
    stream = case.stream
    platform_listens = stream.is_named and bool(events.subscribers(EventType.DECISION_MADE))
    latest = last_seen(case.findings.filter(category=category))
    carriers = _carriers(latest, list(_carrying_watches([stream.pk])[stream.pk]))
    can_be_stopped = platform_listens or any(locate(watch) for watch in carriers)
    return Ways(
        platform_listens, can_be_stopped, on_air().filter(stream=stream, broadcast=latest.watch.broadcast).exists()
    )


def locate(watch: Watch) -> RemoteWatch | None:
    domains = watch.account.domains.exclude(goal=DomainGoal.DISCONNECTED).order_by("pk").values_list("form", flat=True)
    return watch.account.adapter.locate(watch.remote, list(domains))


def carry_out(made: Sequence[tuple[Decision, Finding]]) -> None:
    """Each decision comes with its latest finding at fault. The queries do not grow with their number."""
    if not made:
        return
    webhooks = events.subscribers(EventType.DECISION_MADE)
    watches = _carrying_watches([decision.stream_id for decision, _ in made if decision.action in STOPPING_ACTIONS])
    actions, bans = [], []
    for decision, latest in made:
        about = events.about(decision)
        if decision.action in STOPPING_ACTIONS:
            carriers = _carriers(latest, watches[decision.stream_id])
            actions += [
                events.draft(
                    decision.action,
                    account_id=w.account_id,
                    watch=w,
                    payload={"seen_at": latest.received_at.isoformat()},
                    **about,
                )
                for w in carriers
            ]
        if decision.action == ActionKind.BAN:
            bans.append(Ban(until=decision.decided_at + timedelta(seconds=decision.ban_seconds or 0), **about))
        actions += [events.draft(EventType.DECISION_MADE, webhook_id=webhook.pk, **about) for webhook in webhooks]
        if decision.verdict == Verdict.ALLOW and decision.decided_by_id:
            actions += _feedback(decision)
    Ban.objects.bulk_create(bans)
    events.submit(actions)


def _carrying_watches(stream_ids: list[int]) -> dict[int, list[Watch]]:
    vendors = [name for name, adapter in ADAPTERS.items() if adapter.longest_ban]
    watches = Watch.objects.filter(stream__in=stream_ids, stream__is_named=True, account__vendor__in=vendors)
    by_stream = defaultdict(list)
    for watch in watches.defer("source").order_by("pk"):
        by_stream[watch.stream_id].append(watch)
    return by_stream


def _carriers(finding: Finding, watches: list[Watch]) -> list[Watch]:
    """For each account that carries the stream, the push in which the finding was most likely seen."""

    def likelihood(watch: Watch) -> tuple[bool, ...]:
        had_begun = watch.started_at <= finding.captured_at + CLOCK_SLACK
        return watch.pk == finding.watch_id, watch.broadcast == finding.watch.broadcast, had_begun

    return list({watch.account_id: watch for watch in sorted(watches, key=likelihood)}.values())


def _feedback(decision: Decision) -> Iterator[Action]:
    accounts = Account.objects.filter(pk__in=decision.findings.values("account"))
    findings = decision.findings.filter(account__in=[account for account in accounts if account.adapter.takes_feedback])
    for finding in findings.exclude(remote_id="").defer("details").order_by("pk")[:MAX_FEEDBACK]:
        payload = {"remote_id": finding.remote_id, "kind": finding.kind, "at": finding.captured_at.isoformat()}
        about = events.about(decision)
        yield events.draft(VendorDeed.FEEDBACK, account_id=finding.account_id, payload=payload, **about)


def reverse(decision: Decision, user: User) -> None:
    """Cancel what has not been done, and reverse whatever may have arrived."""
    Ban.objects.filter(decision=decision, lifted_at=None).update(
        lifted_at=timezone.now(), lifted_by=user, renew_at=None
    )
    originals = decision.actions.filter(kind__in=[*REVERSALS, VendorDeed.CUT, EventType.DECISION_MADE])
    _withdraw(decision, originals, EventType.DECISION_UNDONE)


@transaction.atomic
def lift(ban: Ban, user: User) -> None:
    """End a ban early. Its decision stands."""
    lock_streams([ban.stream_id])
    if Ban.objects.filter(pk=ban.pk, lifted_at=None, until__gt=timezone.now()).update(
        lifted_at=timezone.now(), lifted_by=user, renew_at=None
    ):
        _withdraw(ban.decision, ban.decision.actions.filter(kind=VendorDeed.BAN), EventType.BAN_LIFTED)
        audit.record(AuditEvent.BAN_LIFTED, f"decision {ban.decision_id}", actor=user)


def _withdraw(decision: Decision, originals: QuerySet[Action], event: str) -> None:
    sent = list(originals.select_for_update(no_key=True).order_by("pk"))
    unfinished = originals.filter(status__in=[ActionStatus.PENDING, ActionStatus.FAILED])
    # One that a worker holds stays due, so that its reversal waits behind it.
    unfinished.filter(lease=None).update(due_at=None)
    unfinished.update(status=ActionStatus.CANCELLED)

    about = events.about(decision)
    # A vendor is sent the longest of a stream's bans, so another decision's call may have carried this one's.
    others = Action.objects.filter(stream=decision.stream_id, kind__in=[VendorDeed.BAN, VendorDeed.LIFT])
    carried = {other.lane for other in others.exclude(done_at__lt=decision.decided_at) if other.may_have_arrived}
    arrived = {
        (old.lane, old.payload.get("remote_id")): old
        for old in sent
        if old.kind in REVERSALS and (old.may_have_arrived or (old.kind == VendorDeed.BAN and old.lane in carried))
    }
    actions = [
        events.draft(
            REVERSALS[VendorDeed(old.kind)],
            account_id=old.account_id,
            watch_id=old.watch_id,
            payload=old.payload,
            **about,
        )
        for old in arrived.values()
    ]
    never_told = {old.webhook_id for old in sent if not old.may_have_arrived}
    actions += [
        events.draft(event, webhook_id=hook.pk, **about)
        for hook in events.subscribers(event)
        if hook.pk not in never_told
    ]
    events.submit(actions)
