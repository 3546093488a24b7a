"""Look for what is wrong now. A cause that another one explains is left out, so that each is told once."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta
from typing import Any, cast

from django.db.models import Count, Q
from django.urls import reverse
from django.utils import timezone

from moderation.cases.staffing import unattended_queues
from moderation.enforcement.ban_queries import failing_actions
from moderation.incidents.alert_trouble import failing_channels
from moderation.intake.backlog import is_intake_behind
from moderation.models import AccountJob, Ban, Case, CaseStatus, Delivery, DeliveryStatus, JobKind, Queue, Stream
from moderation.models import IncidentKind as Kind
from moderation.models.queues import CHILD_SAFETY_QUEUES
from moderation.review.claims import is_free
from moderation.streams.broadcasts import carrying_accounts
from moderation.watches.account_trouble import Trouble, low_balances, root_causes
from moderation.watches.check_state import GAPS, CheckState, CheckStates, Condition, LiveStream
from moderation.watches.trouble import unstopped_watches
from vendors.explanations import Explanation
from vendors.models import Account

LOST_RESULTS_COUNT_FOR = timedelta(hours=1)

ACCOUNT_SUMMARIES = {
    Kind.ACCOUNT_REFUSED: Explanation("The vendor refuses the account “%(account)s”."),
    Kind.ACCOUNT_UNREACHABLE: Explanation("The account “%(account)s” cannot be reached."),
    Kind.ACCOUNT_SILENT: Explanation("The account “%(account)s” has stopped sending results."),
    Kind.CALLBACKS_REFUSED: Explanation("Callbacks for the account “%(account)s” are being refused."),
    Kind.ACCOUNT_DISABLED: Explanation("The account “%(account)s” is disabled."),
    Kind.DOMAIN_OUTDATED: Explanation("The vendor has an old callback URL or key for the account “%(account)s”."),
}


@dataclass(frozen=True)
class Cause:
    kind: Kind
    summary: Explanation
    link: str
    subject: str = ""
    detail: Explanation | None = None
    account: Account | None = None


def find_causes() -> list[Cause]:
    states = CheckStates()
    troubles = root_causes(states.troubles)
    backlog, unreadable, disabled_carriers = (
        list(_intake_backlog()),
        list(_unreadable_deliveries()),
        list(_disabled_carriers()),
    )
    disabled = {pk for stream in states.live.values() for pk in stream.accounts_in(Condition.DISABLED)}
    for account in Account.objects.filter(pk__in=disabled):
        troubles[account.pk] = Trouble(account, Kind.ACCOUNT_DISABLED, None)
    troubled = set(troubles)
    # Results that wait to be read, or cannot be, look just like silence.
    silent = {pk for pk, trouble in troubles.items() if trouble.kind == Kind.ACCOUNT_SILENT}
    told_otherwise = (silent if backlog else silent & _accounts_of(unreadable)) | _accounts_of(disabled_carriers)
    return [
        *backlog,
        *(_account_trouble(trouble, states) for pk, trouble in troubles.items() if pk not in told_otherwise),
        *_gaps(states, besides=troubled, is_behind=bool(backlog)),
        *_account_warnings(besides=troubled),
        *_low_balances(besides={pk for pk, trouble in troubles.items() if trouble.kind == Kind.ACCOUNT_REFUSED}),
        *_unstopped_checks(besides=troubled),
        *unreadable,
        *disabled_carriers,
        *_failing_actions(besides=troubled | _accounts_of(disabled_carriers)),
        *_waiting_cases(),
        *(Cause(Kind.ALERTS_FAILING, *channel) for channel in failing_channels()),
    ]


def _accounts_of(causes: list[Cause]) -> set[int]:
    return {cause.account.pk for cause in causes if cause.account}


def _about(account: Account, kind: Kind, summary: Explanation, link: str, detail: Explanation | None = None) -> Cause:
    return Cause(kind, summary, link, f"account-{account.pk}", detail, account)


def _streams_of(account: Account) -> str:
    return f"{reverse('streams')}?status=live&account={account.pk}"


def _intake_backlog() -> Iterator[Cause]:
    if is_intake_behind():
        summary = Explanation("Results are arriving faster than they are read, so cases are opened late.")
        yield Cause(Kind.INTAKE_BEHIND, summary, reverse("reports"))


def _account_trouble(trouble: Trouble, states: CheckStates) -> Cause:
    account = trouble.account
    summary = Explanation(ACCOUNT_SUMMARIES[trouble.kind].template, account=account)
    streams = states.live.values()
    unchecked = [stream for stream in streams if stream.state == CheckState.UNCHECKED]
    if count := sum(account.pk in stream.accounts_in(*GAPS) for stream in unchecked):
        summary = Explanation("%(summary)s Live streams that nobody checks: %(count)s.", summary=summary, count=count)
    if count := sum(account.pk in stream.accounts_in(Condition.COVERED) for stream in streams):
        summary = Explanation("%(summary)s Streams that a standby checks: %(count)s.", summary=summary, count=count)
    if count := sum(account.pk in stream.accounts_in(Condition.SERVER_DOWN) for stream in streams):
        summary = Explanation("%(summary)s Live streams that may have ended: %(count)s.", summary=summary, count=count)
    if count := failing_actions().filter(account=account).count():
        summary = Explanation("%(summary)s Cuts and bans held up: %(count)s.", summary=summary, count=count)
    return _about(account, trouble.kind, summary, _streams_of(account), trouble.reason)


def _gaps(states: CheckStates, besides: set[int], *, is_behind: bool) -> Iterator[Cause]:
    """The streams that fall short for reasons of their own, and not because one of these accounts is in trouble."""
    unexplained = {pk: stream for pk, stream in states.live.items() if not _is_explained(stream, besides, is_behind)}
    for kind, state, summary in (
        (Kind.STREAMS_UNCHECKED, CheckState.UNCHECKED, Explanation("Live streams that nobody checks: %(count)s.")),
        (Kind.STREAMS_PARTLY_CHECKED, CheckState.PARTIAL, Explanation("Live streams checked only in part: %(count)s.")),
    ):
        ids = [pk for pk, stream in unexplained.items() if stream.state == state]
        if ids and (latest := cast(Any, Stream.objects.filter(pk=max(ids)).first())):
            states.describe([latest])
            link = f"{reverse('streams')}?check_state={state}"
            yield Cause(kind, Explanation(summary.template, count=len(ids)), link, detail=latest.check_reason)


def _is_explained(stream: LiveStream, troubled: set[int], is_behind: bool) -> bool:
    """Whether another incident accounts for what the stream lacks, or someone chose it."""
    has_troubled_account = bool(stream.accounts_in(*GAPS) & troubled)
    may_wait_to_be_read = is_behind and bool(stream.accounts_in(Condition.SILENT))
    may_be_over = stream.state == CheckState.UNCHECKED and bool(stream.accounts_in(Condition.SERVER_DOWN))
    return has_troubled_account or may_wait_to_be_read or may_be_over or stream.is_planned_gap


def _account_warnings(besides: set[int]) -> Iterator[Cause]:
    # No later call takes a recovery's warning back, as the next survey does a survey's.
    is_old_recovery = Q(kind=JobKind.RECOVER, succeeded_at__lte=timezone.now() - LOST_RESULTS_COUNT_FOR)
    needs_a_look = (Q(warning__isnull=False) & ~is_old_recovery) | Q(kind=JobKind.RECOVER, needs_admin=True)
    jobs = AccountJob.objects.filter(needs_a_look, account__enabled=True).exclude(account__in=besides)
    for job in {job.account_id: job for job in jobs.select_related("account")}.values():
        failure = Explanation("Asking again for lost results fails. %(reason)s", reason=job.error or "")
        summary = Explanation("The account “%(account)s” needs an admin's look.", account=job.account)
        yield _about(job.account, Kind.ACCOUNT_WARNING, summary, _streams_of(job.account), job.warning or failure)


def _low_balances(besides: set[int]) -> Iterator[Cause]:
    for account, detail in low_balances():
        if account.pk not in besides:
            summary = Explanation("The balance of the account “%(account)s” is low.", account=account)
            yield _about(account, Kind.LOW_BALANCE, summary, _streams_of(account), detail)


def _unstopped_checks(besides: set[int]) -> Iterator[Cause]:
    if count := unstopped_watches().exclude(account__in=besides, is_abandoned=False).count():
        summary = Explanation("Checks that could not be stopped, and may still be billed: %(count)s.", count=count)
        yield Cause(Kind.CHECKS_UNSTOPPED, summary, f"{reverse('streams')}?attention=unstopped")


def _unreadable_deliveries() -> Iterator[Cause]:
    """Nobody can tell what such a delivery says, so each may hold a flagged frame."""
    since = timezone.now() - LOST_RESULTS_COUNT_FOR
    failed = Delivery.objects.filter(status=DeliveryStatus.FAILED, received_at__gt=since)
    for account_id, count in failed.order_by().values_list("account").annotate(Count("pk")):
        if latest := failed.filter(account=account_id).select_related("account").defer("body").order_by("pk").last():
            summary = Explanation(
                "Deliveries for the account “%(account)s” that could not be read in the last hour: %(count)s.",
                account=latest.account,
                count=count,
            )
            link = f"{reverse('admin:moderation_delivery_changelist')}?status__exact=failed"
            yield _about(latest.account, Kind.DELIVERIES_UNREADABLE, summary, link, latest.error)


def _disabled_carriers() -> Iterator[Cause]:
    for account in carrying_accounts().filter(enabled=False):
        if count := Ban.objects.active().filter(names__account=account).distinct().count():
            summary = Explanation(
                "The carrier “%(account)s” is disabled. Bans that Framewatch cannot enforce there: %(count)s.",
                account=account,
                count=count,
            )
            yield _about(account, Kind.CARRIER_DISABLED, summary, reverse("bans"))


def _failing_actions(besides: set[int]) -> Iterator[Cause]:
    failing = failing_actions().exclude(account__in=besides)
    for lane, count in failing.order_by().values_list("lane").annotate(Count("pk")):
        if latest := failing.filter(lane=lane).select_related("account", "webhook").order_by("pk").last():
            target = latest.account or latest.webhook or Explanation("a deleted webhook")
            summary = Explanation(
                "Actions that do not get through to %(target)s: %(count)s.", target=target, count=count
            )
            link = f"{reverse('actions')}?failing=true"
            yield Cause(Kind.ACTIONS_FAILING, summary, link, lane, latest.error, latest.account)


def _waiting_cases() -> Iterator[Cause]:
    unattended = unattended_queues()
    child_safety = set(Queue.objects.filter(CHILD_SAFETY_QUEUES).values_list("pk", flat=True))
    for queue in Queue.objects.select_related("escalated_from"):
        waiting = Case.objects.filter(is_free(), queue=queue, status=CaseStatus.OPEN)
        subject, link = f"queue-{queue.pk}", f"{reverse('cases')}?status=open&queue={queue.pk}"
        if queue in unattended:
            members = reverse("admin:moderation_queue_change", args=[queue.escalated_from_id or queue.pk])
            yield Cause(Kind.QUEUE_UNATTENDED, _unattended_summary(queue), members, subject)
        elif queue.pk in child_safety and (count := waiting.count()):
            summary = Explanation("Cases waiting in the queue “%(queue)s”: %(count)s.", queue=queue.title, count=count)
            yield Cause(Kind.RESTRICTED_WAITING, summary, reverse("review"), subject)
        elif count := waiting.filter(waiting_since__lte=timezone.now() - queue.target).count():
            summary = Explanation("Overdue cases in the queue “%(queue)s”: %(count)s.", queue=queue.title, count=count)
            yield Cause(Kind.QUEUE_OVERDUE, summary, link, subject)


def _unattended_summary(queue: Queue) -> Explanation:
    if queue.leads_only:
        return Explanation(
            "Cases are waiting in the queue “%(queue)s”, and none of its members is a lead.", queue=queue.title
        )
    return Explanation(
        "Cases are waiting in the queue “%(queue)s”, which has no members. Only admins can see them.", queue=queue.title
    )
