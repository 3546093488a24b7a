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
CHOSEN_AMONG = 16
ROUND_SECONDS = 0.04

Running = dict[Future[dict[str, Any]], Any]  # each job's evidence, with its finding's `account_id` and `case_id`


def copy_due() -> None:
    running: Running = {}
    with ThreadPoolExecutor(THREADS, "copy") as pool:
        while True:
            finished = {job: running.pop(job) for job in list(running) if job.done()}
            chosen = _choose(Counter(evidence.host for evidence in running.values()))
            if not (finished or chosen or running):
                return
            claimed = _record_and_claim(finished, chosen) if finished or chosen else []
            if claimed:
                accounts = {account.pk: account for account in _accounts({each.account_id for each in claimed})}
                for evidence in claimed:
                    future = pool.submit(copying.copy, evidence, accounts[evidence.account_id], evidence.preview)
                    running[future] = evidence
            time.sleep(ROUND_SECONDS if running else 0)


def _choose(busy: Counter[str]) -> list[int]:
    if not (free_threads := THREADS - busy.total()):
        return []
    full = [host for host, count in busy.items() if count >= THREADS_PER_HOST]
    ids = []
    for pk, host in _waiting(full, timezone.now())[:free_threads]:
        busy[host] += 1
        if busy[host] <= THREADS_PER_HOST:
            ids.append(pk)
    return ids


def _record_and_claim(finished: Running, chosen: list[int]) -> list[Any]:
    """Record the finished copies and lease the chosen ones, in one commit.

    Returns those that were leased: another machine may have taken some meanwhile.
    """
    lease, now = uuid.uuid4(), timezone.now()
    with transaction.atomic():
        _record(finished)
        taken = chosen and _lease(chosen, lease, now, now + timedelta(seconds=copying.LEASE_SECONDS))
    return list(_leased(chosen, lease)) if taken else []


def _waiting(full_hosts: list[str], now: datetime) -> QuerySet[Evidence, tuple[int, str]]:
    waiting = due.due(Evidence.objects.exclude(host__in=full_hosts), now)
    return waiting.order_by("-urgency", "id").values_list("pk", "host")[:CHOSEN_AMONG]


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
