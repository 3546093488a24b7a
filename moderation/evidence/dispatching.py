"""Keep the copying threads fed. Only the dispatcher touches the database, and for many copies at a time."""

import logging
import time
from collections import Counter
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from django.db import transaction
from django.db.models import F, OuterRef, Subquery

from moderation.evidence import copying
from moderation.models import Evidence, Preview
from moderation.work import due
from moderation.work.names import RELEASE_HOLDS
from moderation.work.nudge import nudge
from vendors.models import Account

logger = logging.getLogger(__name__)

THREADS = 16
THREADS_PER_HOST = 8  # so that a host that hangs leaves threads for the others
ROUND_SECONDS = 0.04

Running = dict[Future[dict[str, Any]], Any]  # each job's evidence, with its finding's `account_id` and `case_id`


def copy_due() -> None:
    running: Running = {}
    with ThreadPoolExecutor(THREADS, "copy") as pool:
        while True:
            claimed = _claim(Counter(evidence.host for evidence in running.values()))
            accounts = Account.objects.prefetch_related("domains").in_bulk(
                {evidence.account_id for evidence in claimed}
            )
            running |= {
                pool.submit(copying.copy, each, accounts[each.account_id], each.preview): each for each in claimed
            }
            if not running:
                return
            time.sleep(ROUND_SECONDS)
            _record({job: running.pop(job) for job in list(running) if job.done()})


def _claim(busy: Counter[str]) -> list[Any]:
    free_threads = THREADS - busy.total()
    full = [host for host, count in busy.items() if count >= THREADS_PER_HOST]
    waiting = due.due(Evidence.objects.exclude(host__in=full)).order_by("-urgency", "id")
    ids = []
    for pk, host in waiting.values_list("pk", "host")[:free_threads]:
        busy[host] += 1
        if busy[host] <= THREADS_PER_HOST:
            ids.append(pk)
    chosen = Evidence.objects.filter(pk__in=ids).order_by("-urgency", "id")
    claimed = due.claim(chosen, limit=len(ids), seconds=copying.LEASE_SECONDS) if ids else None
    if claimed is None:
        return []
    previews = Preview.objects.filter(watch=OuterRef("finding__watch"), source_url=OuterRef("source_url"))
    preview = Subquery(previews.filter(captured_at=OuterRef("finding__captured_at")).values("image")[:1])
    return list(claimed.annotate(account_id=F("finding__account"), case_id=F("finding__case"), preview=preview))


def _record(finished: Running) -> None:
    if not finished:
        return
    with transaction.atomic():
        for job, evidence in finished.items():
            if (error := job.exception()) is None:
                copying.record_copy(evidence, job.result())
            elif isinstance(error, copying.CopyFailed):
                copying.record_failure(evidence, error)
            else:
                logger.error("Evidence %s will be tried again when its lease ends.", evidence.pk, exc_info=error)
        if any(evidence.case_id is None for evidence in finished.values()):
            nudge(RELEASE_HOLDS)  # its finding may be held until the copy can be compared
