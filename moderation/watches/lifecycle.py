"""How a watch changes state. Change it with its stream locked, then hand it to `save`."""

import secrets
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime

from django.db import transaction
from django.db.models import Exists, OuterRef, Q, QuerySet
from django.utils import timezone

from moderation.models import Watch, WatchStatus
from moderation.records import events
from moderation.streams.state import lock_streams, refresh_status
from moderation.work import due
from moderation.work.nudge import nudge
from vendors.control import WatchOrder
from vendors.reasons import Reason

TASK = "watches.reconcile"
RESTART_SECONDS = (2, 15, 60)
# Not the lease or the count of attempts: a worker claims a watch without its stream's lock.
STATE = (
    *("stream", "remote_name", "remote_id", "address", "status", "error", "started_at", "ended_at", "end_presumed"),
    *("broadcast", "wanted", "expires_at", "maybe_running", "due_at"),
)


def new_ref() -> str:
    return secrets.token_hex(12)


def order_for(watch: Watch) -> WatchOrder:
    ref, stream = watch.ref or "", watch.stream
    callback_url = f"{watch.account.callback_url}{ref}/"
    return WatchOrder(watch.remote_name, stream.title, stream.user_id, watch.source, watch.options, ref, callback_url)


def needs_start(watch: Watch) -> bool:
    return watch.wanted and watch.status == WatchStatus.STARTING


def needs_stop(watch: Watch) -> bool:
    return watch.maybe_running and not watch.wanted


def identify(watch: Watch, remote_id: str) -> None:
    """We have learnt the vendor's id. For a watch that we submitted, that proves that it runs, whatever we thought."""
    watch.remote_id = remote_id
    if watch.is_driven:
        watch.status = WatchStatus.RUNNING if watch.wanted else WatchStatus.STOPPING
        watch.maybe_running, watch.error, watch.ended_at = True, None, None
        watch.due_at = None if watch.wanted else timezone.now()


def stray(watch: Watch, remote_id: str) -> Watch:
    """A second task for one order, which a vendor that misses a duplicate leaves behind. It gets closed."""
    twin = _like(watch)
    identify(twin, remote_id)
    return twin


def stop(watch: Watch, *, presumed: bool = False) -> None:
    """The watch is no longer wanted."""
    watch.wanted = False
    watch.due_at = timezone.now() if watch.maybe_running else None
    if watch.is_active and watch.maybe_running:
        watch.status, watch.error = WatchStatus.STOPPING, None
    elif watch.is_active:
        watch.status, watch.ended_at, watch.error = WatchStatus.ENDED, timezone.now(), None
        watch.end_presumed = presumed and not watch.is_driven


def end(watch: Watch, at: datetime, failure: Reason | None = None, *, may_restart: bool = False) -> Watch | None:
    """The vendor's task is over. Returns the watch that takes its place, if there is one."""
    had_failed = watch.status == WatchStatus.FAILED
    watch.status, watch.error = WatchStatus.FAILED if failure else WatchStatus.ENDED, failure
    watch.ended_at, watch.maybe_running, watch.due_at = watch.ended_at or at, False, None
    # A failure does not take the stream off air: it stays wanted, so that admins are told that nobody checks it.
    watch.wanted = watch.wanted and failure is not None
    if not (watch.wanted and watch.is_driven and may_restart and watch.restarts < len(RESTART_SECONDS)):
        watch.has_just_failed = failure is not None and not had_failed
        return None
    watch.wanted = False
    successor = _like(watch)
    successor.wanted, successor.restarts = True, watch.restarts + 1
    successor.due_at = due.next_try(successor.restarts, RESTART_SECONDS)
    return successor


def replace(watch: Watch) -> Watch:
    """Close the watch, and return one that will start in its place."""
    successor = _like(watch)
    successor.wanted, successor.due_at = True, timezone.now()
    stop(watch)
    return successor


def close_again(watch: Watch) -> None:
    """The task still reports, though we had closed it."""
    watch.maybe_running, watch.due_at = True, watch.due_at or timezone.now()


def _like(watch: Watch) -> Watch:
    shared = ("stream", "broadcast", "account_id", "remote_name", "address", "source", "options", "expires_at")
    return Watch(ref=new_ref(), status=WatchStatus.STARTING, **{name: getattr(watch, name) for name in shared})


def save(watches: Iterable[Watch]) -> None:
    watches = list(watches)
    Watch.objects.bulk_update([watch for watch in watches if watch.pk], STATE)
    new = [watch for watch in watches if not watch.pk]
    _join_broadcasts([watch for watch in new if not watch.broadcast])
    Watch.objects.bulk_create(new)
    events.announce_failed_watches([watch for watch in watches if watch.has_just_failed])
    refresh_status({watch.stream for watch in watches})
    if any(watch.due_at for watch in watches):
        nudge(TASK)


def on_air() -> QuerySet[Watch]:
    """The watches that show a broadcast to be going on. One that we only presumed ended counts until another starts."""
    later = Watch.objects.filter(stream=OuterRef("stream"), pk__gt=OuterRef("pk"))
    return Watch.objects.filter(
        Q(wanted=True) | Q(status=WatchStatus.RUNNING) | (Q(end_presumed=True) & ~Exists(later))
    )


def _join_broadcasts(new: list[Watch]) -> None:
    going_on = on_air().filter(stream__in={watch.stream_id for watch in new}, end_presumed=False).order_by("pk")
    current = dict(going_on.values_list("stream", "broadcast"))
    for watch in new:
        watch.broadcast = (watch.is_active and current.get(watch.stream_id)) or uuid.uuid4()
        if watch.is_active:
            current[watch.stream_id] = watch.broadcast


@contextmanager
def changing(watches: QuerySet[Watch]) -> Iterator[list[Watch]]:
    """The watches, read afresh with their streams locked. They are saved at the end, with any added to the list."""
    with transaction.atomic():
        streams = lock_streams(watches.values_list("stream", flat=True))
        fresh = list(watches.filter(stream__in=streams).order_by("pk"))
        for watch in fresh:
            watch.stream = streams[watch.stream_id]
        yield fresh
        save(fresh)
