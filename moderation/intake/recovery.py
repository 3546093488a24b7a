"""Ask a vendor again for what it flagged while its results may not have reached us."""

from datetime import datetime, timedelta
from typing import Any

from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils import timezone

from moderation.intake import batches
from moderation.models import AccountJob, Delivery, HistoryEntry, JobKind, Watch
from moderation.work import due, jobs
from moderation.work.nudge import nudge
from vendors.control import Blame, CallFailed
from vendors.explanations import Explanation
from vendors.models import Account
from vendors.text import digest

TASK = "intake.recover_results"
LEASE_SECONDS = 45
RETRY_SECONDS = (2, 5, 15, 60, 300)
# A frame is handed out a while after it is taken, and the two clocks differ.
MARGIN = timedelta(minutes=2)
LONGEST = timedelta(days=7)
BY_HAND = timedelta(days=1)


@transaction.atomic
def request(account: Account, since: datetime) -> None:
    """Schedule a recovery of the results since this time. One that is under way goes on, and this one follows it."""
    if account.adapter.can_recover:
        job = jobs.locked(account, JobKind.RECOVER)
        earliest_asked = min(since, job.since or since)
        since = max(earliest_asked, timezone.now() - LONGEST)
        AccountJob.objects.filter(pk=job.pk).update(since=since, due_at=timezone.now())
        nudge(TASK)


def recover_due() -> None:
    due.drain(TASK, _waiting, _recover, seconds=LEASE_SECONDS)


def _waiting() -> QuerySet[AccountJob]:
    return AccountJob.objects.filter(kind=JobKind.RECOVER, account__enabled=True).order_by("due_at")


def _recover(job: AccountJob) -> None:
    """Goes through the account's watches in order, noting how far it has come, so that a failure resumes there."""
    if not (progress := _begin(job)):
        return
    since, until = (datetime.fromisoformat(progress[name]) for name in ("since", "until"))
    watches = job.account.watches.filter(Q(ended_at=None) | Q(ended_at__gte=since), pk__gt=progress["after"])
    for watch in watches.exclude(remote_id="").select_related("stream").defer("source").order_by("pk"):
        try:
            if not _ask(job, watch, since, until):
                return
        except CallFailed as failure:
            if failure.blame != Blame.REQUEST:
                jobs.failed(job, failure, RETRY_SECONDS)
                return
            _note_refusal(watch, failure.reason, progress)  # of this task only
        due.held(job).update(progress=progress | {"after": watch.pk})
    warning = Explanation.from_json(progress["warning"]) if "warning" in progress else None
    jobs.succeeded(job, timezone.now(), warning=warning, progress=None)


def _note_refusal(watch: Watch, reason: Explanation, progress: dict[str, Any]) -> None:
    """Tell the stream's history, once for each reason, and count it toward the warning that the recovery ends with."""
    summary = Explanation("Results that may have been lost could not be recovered. %(reason)s", reason=reason)
    key = digest("unrecovered", watch.pk, reason.template)
    HistoryEntry.objects.bulk_create(
        [HistoryEntry(stream=watch.stream, summary=summary, key=key)], ignore_conflicts=True
    )
    progress["refused"] = progress.get("refused", 0) + 1
    progress["warning"] = Explanation(
        "Checks whose lost results could not be recovered: %(count)s. The last is of “%(stream)s”. %(reason)s",
        count=progress["refused"],
        stream=watch.stream.name,
        reason=reason,
    ).as_json()


@transaction.atomic
def _begin(claimed: AccountJob) -> dict[str, Any] | None:
    job = jobs.locked(claimed.account, JobKind.RECOVER)
    if job.progress is None and job.since:
        job.progress = {"since": (job.since - MARGIN).isoformat(), "until": timezone.now().isoformat(), "after": 0}
        due.held(claimed).update(progress=job.progress, since=None)
    elif job.progress is None:
        due.settle(due.held(claimed), attempts=0)
    return job.progress and dict(job.progress)


def _ask(job: AccountJob, watch: Watch, since: datetime, until: datetime) -> bool:
    """Store what the vendor has for this watch as deliveries. False if another worker has taken the job over."""
    if watch.is_driven:  # of any other, we know only when we first heard
        since = max(since, watch.started_at - MARGIN)
    if watch.ended_at:
        until = min(until, watch.ended_at + MARGIN)
    for body in job.account.adapter.recover(watch.remote, since, until):
        if body:
            Delivery.objects.create(account=job.account, body=body, is_polled=True)
            nudge(batches.TASK)
        if not due.held(job).update(leased_until=timezone.now() + timedelta(seconds=LEASE_SECONDS)):
            return False
    return True
