"""Find the stream and watch of each event, though events come twice and out of order."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime, timedelta

from django.db.models import Exists, F, OuterRef, Q
from django.utils import timezone

from moderation.intake.reading import Report
from moderation.models import Finding, Stream, Watch, WatchStatus
from moderation.streams.state import lock_streams, refresh_status, remove_if_empty
from vendors.events import WatchEnded, WatchStarted

# A vendor's clocks for frames and for pushes disagree a little. A frame this soon after an end is a straggler.
STRAGGLER_TIME = timedelta(seconds=60)


def place(reports: list[Report], also_lock: Iterable[int] = ()) -> dict[Report, Watch]:
    """Opens and ends watches as the reports say. Their streams stay locked until the transaction ends."""
    stream_ids = _stream_ids(reports)
    streams = lock_streams({*stream_ids.values(), *also_lock})
    if not reports:
        return {}
    watches = _Watches(reports, streams)
    placed = {report: watches.apply(report, streams[stream_ids[report]]) for report in reports}
    watches.save()
    return placed


def _stream_name(report: Report) -> str:
    return report.event.origin.stream_name or f"unnamed-{report.key[:12]}"


def _remote_key(report: Report) -> tuple[int, str]:
    return report.delivery.account_id, report.event.origin.remote_id


def _known_watches(reports: list[Report]) -> Q:
    remote_ids = {report.event.origin.remote_id for report in reports}
    accounts = {report.delivery.account_id for report in reports}
    return Q(account__in=accounts, remote_id__in=remote_ids - {""}) & ~Q(remote_id="")


def _has_own_name(report: Report) -> bool:
    """Messages that lack the stream's name fall back on the watch's id."""
    return report.event.origin.stream_name != report.event.origin.remote_id


def _settled_streams(reports: list[Report]) -> dict[tuple[int, str], int]:
    """The streams of known watches. These outrank the name, which not every message of one watch gives alike."""
    # Two kinds of watch can still move: one that a bad parse placed, and one that so far has only its id for a name.
    replayed = {report.delivery.pk for report in reports if report.delivery.replayed_at}
    named = {report.event.origin.remote_id for report in reports if _has_own_name(report)}
    awaits_name = Q(remote_id__in=named, stream__name=F("remote_id"), stream__account__isnull=False)
    is_unused = ~Exists(Finding.objects.filter(stream=OuterRef("stream")))
    settled = (
        Watch.objects.filter(_known_watches(reports)).exclude(opened_by__in=replayed).exclude(awaits_name & is_unused)
    )
    return {
        (account, remote): stream for account, remote, stream in settled.values_list("account", "remote_id", "stream")
    }


def _stream_ids(reports: list[Report]) -> dict[Report, int]:
    known = _settled_streams(reports)
    namers: dict[object, Report] = {}
    namer_of = {
        report: namers.setdefault(_remote_key(report) if report.event.origin.remote_id else report, report)
        for report in sorted(reports, key=_has_own_name, reverse=True)
        if _remote_key(report) not in known
    }
    named = _get_or_create_streams(list(namers.values()))
    return {report: named[namer_of[report]] if report in namer_of else known[_remote_key(report)] for report in reports}


def _get_or_create_streams(reports: list[Report]) -> dict[Report, int]:
    keys = {report: (report.delivery.account_id, _stream_name(report)) for report in reports}
    candidates = Stream.objects.filter(
        account__in={account for account, _ in keys.values()}, name__in={name for _, name in keys.values()}
    )

    def existing() -> dict[tuple[int, str], int]:
        return {(account, name): pk for account, name, pk in candidates.values_list("account", "name", "pk")}

    ids = existing()
    if missing := {key: report for report, key in keys.items() if key not in ids}:
        drafts = [  # sorted, so that two nodes that make the same streams cannot deadlock
            Stream(account_id=account, name=name, is_named=bool(missing[account, name].event.origin.stream_name))
            for account, name in sorted(missing)
        ]
        Stream.objects.bulk_create(drafts, ignore_conflicts=True)
        ids = existing()
    return {report: ids[key] for report, key in keys.items()}


class _Watches:
    """The watches that a batch can touch, changed in memory and saved together."""

    def __init__(self, reports: list[Report], streams: dict[int, Stream]) -> None:
        self.streams = streams
        self.by_remote_id: dict[tuple[int, str], Watch] = {}
        self.by_stream: dict[tuple[int, int], list[Watch]] = defaultdict(list)
        self.new: list[Watch] = []
        self.changed: set[Watch] = set()
        self.heard: set[int] = set()
        self.vacated: set[int] = set()
        self.described: set[Stream] = set()

        earliest = min(report.at for report in reports) - STRAGGLER_TIME
        current = Watch.objects.filter(Q(ended_at=None) | Q(ended_at__gte=earliest), stream__in=streams)
        for watch in sorted({*current, *Watch.objects.filter(_known_watches(reports))}, key=lambda watch: watch.pk):
            if watch.stream_id in streams:
                watch.stream = streams[watch.stream_id]
            self._index(watch)

    def _index(self, watch: Watch) -> None:
        self.by_stream[watch.account_id, watch.stream_id].append(watch)
        if watch.remote_id:
            self.by_remote_id[watch.account_id, watch.remote_id] = watch

    def apply(self, report: Report, stream: Stream) -> Watch:
        event, origin = report.event, report.event.origin
        watch = self._find(report, stream) or self._open(report, stream)
        if watch.stream_id != stream.pk:
            self.vacated.add(watch.stream_id)
            self._change(watch, stream=stream)
            self._index(watch)
        if origin.remote_id and not watch.remote_id:
            self._change(watch, remote_id=origin.remote_id)
            self._index(watch)
        if origin.address.keys() - watch.address.keys():
            self._change(watch, address=origin.address | watch.address)
        if isinstance(event, WatchStarted) and report.at < watch.started_at:
            self._change(watch, started_at=report.at)
        if isinstance(event, WatchEnded) and watch.is_active:
            status = WatchStatus.FAILED if event.failure else WatchStatus.ENDED
            self._change(watch, status=status, error=event.failure, ended_at=report.at)
        if watch.pk:
            self.heard.add(watch.pk)
        self._describe(watch.stream, origin.title, origin.user_id)
        return watch

    def _find(self, report: Report, stream: Stream) -> Watch | None:
        siblings = self.by_stream[report.delivery.account_id, stream.pk]
        if report.event.origin.remote_id:
            # Findings that came before any message gave the id opened a watch without one.
            unidentified = (watch for watch in siblings if watch.is_active and not watch.remote_id)
            return self.by_remote_id.get(_remote_key(report)) or next(unidentified, None)
        slack = timedelta() if isinstance(report.event, WatchStarted) else STRAGGLER_TIME
        return _watch_at(siblings, report.at, slack)

    def _open(self, report: Report, stream: Stream) -> Watch:
        watch = Watch(
            stream=stream,
            account_id=report.delivery.account_id,
            remote_id=report.event.origin.remote_id,
            started_at=report.at,
            opened_by=report.delivery,
        )
        self.new.append(watch)
        self._index(watch)
        return watch

    def _change(self, watch: Watch, **values: object) -> None:
        for name, value in values.items():
            setattr(watch, name, value)
        if watch.pk:
            self.changed.add(watch)

    def _describe(self, stream: Stream, title: str, user_id: str) -> None:
        described = (title or stream.title, user_id or stream.user_id)
        if stream.account_id and described != (stream.title, stream.user_id):  # else the platform's word stands
            stream.title, stream.user_id = described
            self.described.add(stream)

    def save(self) -> None:
        fields = ["stream", "remote_id", "address", "status", "error", "started_at", "ended_at"]
        Watch.objects.bulk_update(self.changed, fields)
        Watch.objects.bulk_create(self.new)
        Watch.objects.filter(pk__in=self.heard).update(heard_at=timezone.now())
        Stream.objects.bulk_update(self.described, ["title", "user_id"])
        refresh_status({watch.stream for watch in (*self.new, *self.changed)})
        remove_if_empty(self.vacated)


def _watch_at(watches: list[Watch], moment: datetime, slack: timedelta) -> Watch | None:
    """The watch that was running at this moment, else the nearest that can be meant. None means a new broadcast."""
    active = sorted((watch for watch in watches if watch.is_active), key=lambda watch: watch.started_at)
    if begun := [watch for watch in active if watch.started_at <= moment]:
        return begun[-1]
    ends = sorted((watch.ended_at, index) for index, watch in enumerate(watches) if watch.ended_at)
    if covering := [index for ended_at, index in ends if moment <= ended_at]:
        return watches[covering[0]]
    if active:
        return active[0]
    return watches[ends[-1][1]] if ends and moment <= ends[-1][0] + slack else None
