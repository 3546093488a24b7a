"""Fetch results from vendors that do not push them. A result is handed out once, so it is stored before all else."""

import logging
import time
import uuid
from datetime import timedelta

from django.db import Error, connection, transaction
from django.db.models import QuerySet
from django.utils import timezone

from moderation.intake import batches, recovery
from moderation.models import AccountJob, Delivery, JobKind
from moderation.work import due, jobs
from moderation.work.nudge import nudge, nudge_at
from vendors.control import CallFailed, PollReply

logger = logging.getLogger(__name__)

TASK = "intake.poll_accounts"
LEASE_SECONDS = 20
# Counted from the end of one call to the start of the next. The shorter allows at most 19 calls in any 10 s.
BUSY_PAUSE, IDLE_PAUSE = timedelta(seconds=0.55), timedelta(seconds=0.9)
RETRY_SECONDS = (1, 2, 5, 10, 15)


def poll_due() -> None:
    due.drain(TASK, _waiting, _poll, seconds=LEASE_SECONDS)


def _waiting() -> QuerySet[AccountJob]:
    return AccountJob.objects.filter(kind=JobKind.POLL, account__polling_key__isnull=False).order_by("due_at")


def _poll(job: AccountJob) -> None:
    began = timezone.now()
    try:
        reply = job.account.adapter.poll(job.cursor.hex)
        if reply.has_results:
            _store(job, reply)
        if reply.failure:
            raise reply.failure
    except CallFailed as failure:
        jobs.failed(job, failure, RETRY_SECONDS)
        return
    if job.attempts > 1:  # the last poll failed, or its worker died, and the vendor may have handed results out to it
        recovery.request(job.account, job.since or began - recovery.BY_HAND)
    next_poll = timezone.now() + (BUSY_PAUSE if reply.has_results else IDLE_PAUSE)
    jobs.succeeded(job, next_poll, since=job.since if reply.has_results else began)
    nudge_at(TASK, next_poll)


def _store(job: AccountJob, reply: PollReply) -> None:
    """Save the reply as a delivery, trying until the database takes it.

    The cursor moves on in the same commit, so that after a crash the same results are asked for again.
    """
    while True:
        try:
            with transaction.atomic():
                Delivery.objects.create(account=job.account, body=reply.body, is_polled=True)
                if not reply.failure:
                    AccountJob.objects.filter(pk=job.pk, cursor=job.cursor).update(cursor=uuid.uuid4())
                nudge(batches.TASK)
        except Error as error:
            # This may be the only copy there is, so it waits for as long as the database takes.
            logger.error("Polled results could not be stored, and are held in memory: %s", error)
            connection.close_if_unusable_or_obsolete()
            time.sleep(1)
        else:
            return
