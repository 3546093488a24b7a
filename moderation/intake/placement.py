"""Find the watch of each event, though events come twice and out of order."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import datetime, timedelta

from django.db.models import Q
from django.utils import timezone

from moderation.intake.name_history import LONGEST_DELAY, STRAGGLER_TIME, NameHistory
from moderation.intake.reading import Report
from moderation.intake.stream_lookup import Key, locked_streams, named_watches, remote_key
from moderation.models import Broadcast, Stream, Watch, WatchStatus
from moderation.models.updates import update_each
from moderation.streams import broadcasts
from moderation.streams.broadcasts import is_before
from moderation.streams.state import remove_if_empty
from moderation.watches import hooks, lifecycle, names, pushes, silence
from vendors.control import may_be_same_place
from vendors.events import FindingEvent, SnapshotTaken, VendorNote, WatchEnded, WatchStarted
from vendors.own_server import UPDATES
from vendors.text import NAME_LENGTH, clean
from vendors.vocabulary import Kind, Suggestion

HEARD_STEP = timedelta(seconds=5)  # so that a watch is not written with every frame
PASSED_FRAME = (Kind.SCREENSHOT, Suggestion.PASS)


def place(reports: list[Report], also_lock: Iterable[int] = ()) -> dict[Report, Watch]:
    """Opens and ends watches as the reports say. Their streams stay locked until the transaction ends."""
    streams = locked_streams(reports, also_lock)
    if not reports:
        return {}
    watches = _Watches(reports, {stream.pk: stream for stream in streams.values()})
    placed = {report: watches.apply(report, streams[report]) for report in reports}
    watches.save()
    return placed


def note_heard(watches: Iterable[Watch]) -> None:
    """Record that these watches were just heard from, unless that was recorded a moment ago.

    This is apart from `place`, which then usually writes nothing, and so keeps no callback waiting on SQLite.
    """
    now = timezone.now()

    def is_up_to_date(watch: Watch) -> bool:
        return now - HEARD_STEP < watch.heard_at <= now

    heard = {watch.pk for watch in watches if watch.was_just_heard and not is_up_to_date(watch)}
    Watch.objects.filter(pk__in=heard).update(heard_at=now)


def note_results(watches: Mapping[Report, Watch]) -> None:
    """Give more time to the watches that report every frame, which a pass or a plain screenshot shows that one does."""
    renewed = defaultdict(set)
    for report, watch in watches.items():
        event = report.event
        if isinstance(event, FindingEvent | SnapshotTaken) and not (report.delivery.replayed_at or report.is_summary):
            is_plain_frame = isinstance(event, SnapshotTaken) or (event.kind, event.suggestion) == PASSED_FRAME
            if is_plain_frame or watch.results_due_by:
                renewed[watch.account_id].add(watch)
    for account_id, due_by in silence.deadlines(renewed).items():
        stale_ids = [
            w.pk for w in renewed[account_id] if not w.results_due_by or w.results_due_by < due_by - HEARD_STEP
        ]
        Watch.objects.filter(pk__in=stale_ids).update(results_due_by=due_by)


class _Watches:
    """The watches that a batch can touch, changed in memory and saved together."""

    def __init__(self, reports: list[Report], streams: dict[int, Stream]) -> None:
        self.by_remote_id: dict[Key, Watch] = {}
        self.by_ref: dict[Key, Watch] = {}
        self.by_stream: dict[tuple[int, int], list[Watch]] = defaultdict(list)
        self.changed: dict[int, Watch] = {}  # by identity, since new ones have no key yet
        self.published: dict[int, list[Watch]] = defaultdict(list)  # on each own server
        self.vacated: set[int] = set()
        self.described: set[Stream] = set()
        self.attributed: list[tuple[Watch, str]] = []
        self.name_history = NameHistory(reports)

        earliest = min(report.at if report.event.at else report.at - LONGEST_DELAY for report in reports)
        # Apart, each has an index. Together, they would walk through every watch that the streams ever had.
        current = Q(stream__in=streams, ended_at=None)
        just_ended = Q(stream__in=streams, ended_at__gte=earliest - STRAGGLER_TIME)
        watches = Watch.objects.defer("source").select_related("broadcast_record")
        found = {watch for which in (current, just_ended, named_watches(reports)) for watch in watches.filter(which)}
        for watch in sorted(found, key=lambda watch: watch.pk):
            if watch.stream_id in streams:
                watch.stream = streams[watch.stream_id]
            self._index(watch)

    def _index(self, watch: Watch) -> None:
        self.by_stream[watch.account_id, watch.stream_id].append(watch)
        if watch.remote_id:
            self.by_remote_id[watch.account_id, watch.remote_id] = watch
        if watch.ref:
            self.by_ref[watch.account_id, watch.ref] = watch

    def _change(self, watch: Watch, **values: object) -> Watch:
        for name, value in values.items():
            setattr(watch, name, value)
        self.changed[id(watch)] = watch
        return watch

    def apply(self, report: Report, stream: Stream) -> Watch:
        event, origin = report.event, report.event.origin
        watch = self._find(report, stream) or self._open(report, stream)
        if watch.stream_id != stream.pk:  # a replay read the name differently
            self.vacated.add(watch.stream_id)
            self._index(self._change(watch, stream=stream, remote_name=origin.stream_name, broadcast_record=None))
        if origin.remote_id and not watch.remote_id:
            lifecycle.identify(self._change(watch), origin.remote_id)
            self._index(watch)
        if origin.session and isinstance(event, WatchEnded) and watch.session not in ("", origin.session):
            return watch  # a second publisher of the name has been turned away, and the first is still on air
        if origin.session and origin.session != watch.session and _settles_session(report, watch):
            self._change(watch, session=clean(origin.session, NAME_LENGTH))
        if "place" in origin.address and isinstance(event, WatchStarted) and watch.is_live:
            self.published[watch.account_id].append(watch)
        is_current = watch.is_active and not is_before(report.at, watch.started_at)
        address = watch.address | origin.address if is_current else origin.address | watch.address
        if address != watch.address:
            self._change(watch, has_just_begun=watch.has_just_begun or "app" not in watch.address, address=address)
        is_named_by_id = watch.remote_name == origin.remote_id
        if is_named_by_id and origin.stream_name != origin.remote_id:
            self._change(watch, remote_name=origin.stream_name)

        if isinstance(event, WatchStarted) and report.at < watch.started_at:
            self._change(watch, started_at=report.at)
        elif isinstance(event, WatchEnded) and (watch.is_active or watch.maybe_running):
            successor = lifecycle.end(
                self._change(watch),
                report.at,
                event.failure,
                may_restart=event.may_restart,
                explanation=event.explanation,
            )
            if successor:
                self._change(successor)
        elif isinstance(event, VendorNote) and event.is_trouble and watch.is_live:
            if watch.wanted or not event.is_routine:
                self._change(watch, error=event.summary, error_mended_by=event.mended_by)
        elif report.is_summary:
            pass  # it comes at the end, and so is no sign that the check works
        elif isinstance(event, FindingEvent) and watch.is_live and watch.error_mended_by in ("any", event.kind):
            self._change(watch, error_mended_by="", error=None if watch.status == WatchStatus.RUNNING else watch.error)
        elif (
            isinstance(event, FindingEvent)
            and watch.is_driven
            and not watch.wanted
            and _is_long_after_end(event, watch)
        ):
            lifecycle.close_again(self._change(watch))
        watch.was_just_heard = True
        self._describe(watch, origin.title, origin.user_id)
        return watch

    def _find(self, report: Report, stream: Stream) -> Watch | None:
        event, account_id = report.event, report.delivery.account_id
        known = self.by_remote_id.get(remote_key(report))
        if known and not _outlives_presumed_end(report, known):
            return known
        if ours := self.by_ref.get((account_id, report.ref)):
            if not (ours.remote_id and event.origin.remote_id):
                return ours  # its callback beat the reply to our submit
            stray = self._change(lifecycle.stray(ours, event.origin.remote_id))
            self._index(stray)
            return stray

        siblings = [
            watch
            for watch in self.by_stream[account_id, stream.pk]
            if watch.remote_name == event.origin.stream_name
            and watch.address.get("place") in (None, event.origin.address.get("place"))
            and may_be_same_place(watch.address, event.origin.address)
            and self.name_history.may_have_seen(watch, report)
            and not _outlives_presumed_end(report, watch)
        ]
        if event.origin.remote_id:
            return next((watch for watch in siblings if _awaits_id(watch, report)), None)
        if isinstance(event, WatchStarted):
            slack = timedelta()
        elif event.at:
            slack = STRAGGLER_TIME
        else:
            slack = LONGEST_DELAY
        return _watch_at(siblings, report.at, slack)

    def _open(self, report: Report, stream: Stream) -> Watch:
        origin = report.event.origin
        watch = Watch(
            stream=stream,
            account_id=report.delivery.account_id,
            remote_name=origin.stream_name,
            remote_id=origin.remote_id,
            started_at=report.at,
            opened_by_id=report.delivery.pk,
        )
        past_owner = self.name_history.past(report)
        if past_owner and past_owner.stream_id == stream.pk:  # ended at once, so that it cannot pass for the present
            watch.broadcast_record = Broadcast(
                stream=stream, user_id=past_owner.user_id, user_is_certain=True, started_at=report.at
            )
            lifecycle.end(watch, past_owner.until)
        self._index(self._change(watch))
        return watch

    def _describe(self, watch: Watch, title: str, user_id: str) -> None:
        stream = watch.stream
        if not stream.account_id:
            return  # the platform's word stands
        if user_id:
            watch.reported_user = user_id
            self.attributed.append((watch, user_id))
        neighbours = self.by_stream[watch.account_id, stream.pk]
        is_latest = not any(other.started_at > watch.started_at for other in neighbours)
        described = (title or stream.title, user_id or stream.user_id)
        if is_latest and described != (stream.title, stream.user_id):
            stream.title, stream.user_id = described
            self.described.add(stream)

    def save(self) -> None:
        lifecycle.save(self.changed.values())
        for watch, user_id in self.attributed:
            if not watch.broadcast_record.user_is_certain:
                broadcasts.set_user(watch.broadcast_record, user_id)
        pushes.follow(self.changed.values())
        for account_id, published in self.published.items():
            names.seen_on_air(account_id, published)
        update_each(self.described, ["title", "user_id"])
        remove_if_empty(self.vacated)


def _settles_session(report: Report, watch: Watch) -> bool:
    """Whether the report shows who has the name. A hook may be about a second publisher, who will be turned away."""
    is_listed = report.delivery.pk is None
    was_unheard = report.at - watch.heard_at > hooks.STORED_UPDATES_APART
    return is_listed or not watch.session or (UPDATES in report.event.origin.address and was_unheard)


def _outlives_presumed_end(report: Report, watch: Watch) -> bool:
    """Whether the report shows that we were wrong to give the watch up. It then gets a new one."""
    if not (watch.end_presumed and watch.ended_at) or isinstance(report.event, WatchEnded) or report.is_summary:
        return False
    return report.at > watch.ended_at or (isinstance(report.event, WatchStarted) and not report.event.origin.remote_id)


def _is_long_after_end(event: FindingEvent, watch: Watch) -> bool:
    return bool(event.at and watch.ended_at and event.at > watch.ended_at + STRAGGLER_TIME)


def _awaits_id(watch: Watch, report: Report) -> bool:
    """Whether the watch has no vendor's id yet, and may take the report's.

    Findings that came before any message gave the id opened a watch without one, as does a registration.
    """
    ended_before = STRAGGLER_TIME < watch.started_at - report.at < LONGEST_DELAY
    is_earlier_push = isinstance(report.event, WatchEnded) and ended_before
    return watch.is_active and not (watch.remote_id or watch.is_driven or is_earlier_push)


def _watch_at(watches: list[Watch], moment: datetime, slack: timedelta) -> Watch | None:
    """The watch that was running at this moment, else the nearest that can be meant. None means a new broadcast."""
    active = sorted((watch for watch in watches if watch.is_active), key=lambda watch: watch.started_at)
    if begun := [watch for watch in active if not is_before(moment, watch.started_at)]:
        return begun[-1]
    ends = sorted((watch.ended_at, index) for index, watch in enumerate(watches) if watch.ended_at)
    if covering := [index for ended_at, index in ends if moment <= ended_at]:
        return watches[covering[0]]
    if active:
        return active[0]
    if not ends:
        return None
    last_ended_at, last_index = ends[-1]
    return watches[last_index] if moment <= last_ended_at + slack else None
