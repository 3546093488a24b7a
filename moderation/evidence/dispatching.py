"""Keep the copying threads fed. Only the dispatcher touches the database, and for many copies at a time."""

import logging
import time
import uuid
from collections import Counter
from concurrent.futures import Future, ThreadPoolExecutor
from datetime import datetime, timedelta
from typing import Any
from uuid import UUID

from django.db import transaction
from django.db.models import F, OuterRef, QuerySet, Subquery
from django.utils import timezone

from moderation.evidence import copying
from moderation.models import Evidence, Preview
from moderation.work import due
from moderation.work.nudge import nudge
from moderation.work.task_names import RELEASE_PENDING_REPEATS
from vendors.models import Account

logger = logging.getLogger(__name__)

THREADS = 16
THREADS_PER_HOST = 8  # so that a host that hangs leaves threads for the others
THREADS_FOR_VIEWERS = 3  # their pictures are large and slow, and must not hold up the vendors' frames
CHOSEN_AMONG = 16
ROUND_SECONDS = 0.04

Running = dict[Future[dict[str, Any]], Any]  # each job's evidence, with its finding's `account_id` and `case_id`


def copy_due() -> None:
    running: Running = {}
    try:
        with ThreadPoolExecutor(THREADS, "copy") as pool:
            while _run_round(pool, running):
                time.sleep(ROUND_SECONDS if running else 0)
    finally:  # if the database has failed, no row will ever name the files of these
        for job in running:
            if job.exception() is None:
                copying.delete_stored(job.result())


def _run_round(pool: ThreadPoolExecutor, running: Running) -> bool:
    """Record what has finished, and start what there is room for. Says whether there was anything to do."""
    finished = {job: evidence for job, evidence in running.items() if job.done()}
    chosen = _choose([evidence for job, evidence in running.items() if job not in finished])
    if not (finished or chosen):
        return bool(running)
    lease, now = uuid.uuid4(), timezone.now()
    with transaction.atomic():
        _record(finished)
        taken = _lease_each(chosen, lease, now)  # another machine may have taken some meanwhile
        for job in finished:  # before the commit: one that seems to fail may have gone through
            del running[job]
    if claimed := list(_leased(list(chosen), lease)) if taken else []:
        accounts = {account.pk: account for account in _accounts({each.account_id for each in claimed})}
        for evidence in claimed:
            running[pool.submit(copying.copy, evidence, accounts[evidence.account_id], evidence.preview)] = evidence
    return True


def _choose(copying_now: list[Evidence]) -> dict[int, int]:
    """The ids to copy next, each with the seconds of its lease."""
    if not (free_threads := THREADS - len(copying_now)):
        return {}
    busy = Counter(evidence.host for evidence in copying_now)
    free_for_viewers = THREADS_FOR_VIEWERS - sum(evidence.is_viewers for evidence in copying_now)
    full = [host for host, count in busy.items() if count >= THREADS_PER_HOST]
    chosen = {}
    for pk, host, is_viewers in _waiting(full, timezone.now(), with_viewers=free_for_viewers > 0)[:free_threads]:
        if busy[host] < THREADS_PER_HOST and (free_for_viewers > 0 or not is_viewers):
            busy[host] += 1
            free_for_viewers -= is_viewers
            chosen[pk] = copying.VIEWERS_LEASE_SECONDS if is_viewers else copying.LEASE_SECONDS
    return chosen


def _waiting(full_hosts: list[str], now: datetime, *, with_viewers: bool) -> QuerySet[Evidence, tuple[int, str, bool]]:
    waiting = due.due(Evidence.objects.exclude(host__in=full_hosts), now)
    waiting = waiting if with_viewers else waiting.filter(is_viewers=False)
    return waiting.order_by("-urgency", "id").values_list("pk", "host", "is_viewers")[:CHOSEN_AMONG]


def _lease_each(chosen: dict[int, int], lease: UUID, now: datetime) -> int:
    taken = 0
    for seconds in set(chosen.values()):
        ids = [pk for pk in chosen if chosen[pk] == seconds]
        taken += _lease(ids, lease, now, now + timedelta(seconds=seconds))
    return taken


def _lease(ids: list[int], lease: UUID, now: datetime, until: datetime) -> int:
    free = due.due(Evidence.objects.filter(pk__in=ids), now).order_by().select_for_update(skip_locked=True)
    return Evidence.objects.filter(pk__in=free).update(**due.leasing(lease, until))


def _leased(ids: list[int], lease: UUID) -> QuerySet[Any]:
    previews = Preview.objects.filter(watch=OuterRef("finding__watch"), source_url=OuterRef("source_url"))
    preview = Subquery(previews.filter(captured_at=OuterRef("finding__captured_at")).values("image")[:1])
    claimed = Evidence.objects.filter(pk__in=ids, lease=lease).order_by("-urgency", "id")
    return claimed.annotate(account_id=F("finding__account"), case_id=F("finding__case"), preview=preview)


def _accounts(ids: set[int]) -> QuerySet[Account]:
    return Account.objects.filter(pk__in=ids).prefetch_related("domains")


def _record(finished: Running) -> None:
    for job, evidence in finished.items():
        if (error := job.exception()) is None:
            copying.record_copy(evidence, job.result())
        elif isinstance(error, copying.CopyFailed):
            copying.record_failure(evidence, error)
        else:
            logger.error("Evidence %s will be tried again when its lease ends.", evidence.pk, exc_info=error)
    if any(evidence.case_id is None for evidence in finished.values()):
        nudge(RELEASE_PENDING_REPEATS)  # its finding may be held until the copy can be compared
