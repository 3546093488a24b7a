"""A stream's lock and status."""

from collections.abc import Collection, Iterable

from django.db import connection
from django.db.transaction import TransactionManagementError
from django.utils import timezone

from moderation.models import Broadcast, Case, CaseStatus, Stream, StreamStatus, Watch
from moderation.models.watches import LIVE_WATCHES


def lock_streams(ids: Iterable[int]) -> dict[int, Stream]:
    """Lock the streams until the transaction ends, and return them by id.

    Whoever changes a stream's watches, or which findings its cases hold, takes this lock first.
    Taking it in order of id rules out deadlocks. On SQLite the transaction itself is the lock.
    """
    if not connection.in_atomic_block:  # Django says so only where the database has row locks
        raise TransactionManagementError("A stream can be locked only inside a transaction.")
    locked = Stream.objects.filter(pk__in=set(ids)).order_by("pk").select_for_update(no_key=True)
    return {stream.pk: stream for stream in locked}


def refresh_status(streams: Iterable[Stream]) -> None:
    """Mark each stream live or ended, as its watches say. Its open cases carry a copy, to be ordered by."""
    streams = list(streams)
    active = Watch.objects.filter(LIVE_WATCHES, stream__in=streams)
    live = set(active.values_list("stream", flat=True))
    for status, is_live in ((StreamStatus.LIVE, True), (StreamStatus.ENDED, False)):
        changed = [stream for stream in streams if (stream.pk in live) == is_live and stream.status != status]
        if not changed:
            continue
        for stream in changed:
            stream.status = status
        Stream.objects.filter(pk__in=[stream.pk for stream in changed]).update(status=status)
        Case.objects.filter(stream__in=changed, status=CaseStatus.OPEN).update(is_live=is_live)


def remove_if_empty(ids: Collection[int]) -> None:
    """Drop the unannounced streams that lost everything they held to another, and bring the rest up to date."""
    if ids:
        streams = Stream.objects.filter(pk__in=ids)
        empty = streams.filter(watches=None, findings=None, decisions=None, history=None)
        empty.filter(account__isnull=False, legal_hold=False).delete()
        watched = Watch.objects.filter(LIVE_WATCHES, stream__in=ids).values("broadcast_record")
        unwatched = Broadcast.objects.filter(stream__in=ids, ended_at=None).exclude(key__in=watched)
        unwatched.update(ended_at=timezone.now())
        refresh_status(streams)
