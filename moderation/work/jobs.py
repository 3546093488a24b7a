"""The calls that each account makes over and over."""

from collections.abc import Sequence
from datetime import datetime

from django.utils import timezone

from moderation.models import AccountJob, JobKind
from moderation.work import due
from vendors.control import Blame, CallFailed
from vendors.models import Account

ATTEMPTS_BEFORE_ALERT = 5


def add_missing() -> None:
    for kind, accounts in (
        (JobKind.SURVEY, Account.objects.filter(enabled=True)),
        (JobKind.POLL, Account.objects.filter(polling_key__isnull=False)),
    ):
        lacking = accounts.exclude(jobs__kind=kind).values_list("pk", flat=True)
        AccountJob.objects.bulk_create([AccountJob(account_id=pk, kind=kind) for pk in lacking], ignore_conflicts=True)


def succeeded(job: AccountJob, next_run: datetime) -> None:
    due.put_off(due.held(job), next_run, attempts=0, needs_admin=False, succeeded_at=timezone.now())


def failed(job: AccountJob, failure: CallFailed, pauses: Sequence[float]) -> None:
    """Even a lasting failure is tried again, slowly, because it can be mended at the vendor without our knowing."""
    is_lasting = failure.blame != Blame.PASSING
    next_run = due.next_try(len(pauses) if is_lasting else job.attempts, pauses)
    needs_admin = is_lasting or job.attempts >= ATTEMPTS_BEFORE_ALERT
    due.put_off(due.held(job), next_run, error=failure.reason, needs_admin=needs_admin)
