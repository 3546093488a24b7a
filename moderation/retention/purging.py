"""Walk each kind of data from its oldest row, a small batch to a transaction."""

import time
from datetime import timedelta

from django.conf import settings
from django.contrib.sessions.models import Session
from django.db import transaction
from django.utils import timezone

from moderation.models import Purge
from moderation.retention.kinds import KINDS, Kind
from moderation.streams.state import lock_streams
from moderation.work import due
from vendors.pooling import release_connections

TASK = "retention.purge"
BATCH_SIZE = 200
LEASE_SECONDS = 120
ROUNDS_APART = timedelta(hours=1)


def purge_due() -> None:
    if Purge.objects.count() < len(KINDS):
        Purge.objects.bulk_create([Purge(kind=name) for name in KINDS], ignore_conflicts=True)
    while purge := due.claim_one(Purge.objects.order_by("due_at", "pk"), seconds=LEASE_SECONDS):
        began = time.monotonic()
        cursor = _purge_batch(KINDS[purge.kind], purge.cursor)
        pause = timedelta() if cursor else ROUNDS_APART
        due.put_off(due.held(purge), timezone.now() + pause, cursor=cursor, attempts=0)
        release_connections()
        time.sleep(time.monotonic() - began)  # leaves the database to others for at least half of the time
    expired = Session.objects.filter(expire_date__lt=timezone.now())
    if expired.exists():
        expired.delete()


def _purge_batch(kind: Kind, cursor: int) -> int:
    """Purge one batch. Returns the id to go on from, or 0 on reaching rows that are too young: ids rise with time."""
    cutoff = timezone.now() - timedelta(days=settings.KEEP_DAYS[kind.keep])
    window = kind.rows.filter(pk__gt=cursor).order_by("pk").values_list("pk", kind.time)[:BATCH_SIZE]
    ids = [pk for pk, moment in window if moment < cutoff]
    if not ids:
        return 0
    old = kind.rows.filter(pk__in=ids).exclude(kind.spared())
    if kind.stream:
        old = old.exclude(**{f"{kind.stream}__legal_hold": True})
    if old.exists():
        with transaction.atomic():
            # Under these locks no undo, appeal or hold can come between the last look and the removal.
            if kind.stream:
                lock_streams(set(old.values_list(kind.stream, flat=True)) - {None})
            kind.remove(kind.rows.filter(pk__in=list(old.values_list("pk", flat=True))))
    return int(ids[-1])
