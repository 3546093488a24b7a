"""Start the checks of a push that a carrier reports, and close them when it ends. Call with the streams locked."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any

from django.db import transaction
from django.db.models import Q
from django.utils import timezone

from moderation.models import Action, Finding, FindingOrigin, Setup, Stream, StreamStatus, Watch, WatchState
from moderation.models.watches import LIVE_WATCHES
from moderation.records import events
from moderation.streams import broadcasts
from moderation.streams.state import lock_streams
from moderation.watches import lifecycle, states
from moderation.work.batching import batches
from moderation.work.nudge import nudge
from vendors.control import RemoteWatch
from vendors.explanations import Explanation
from vendors.models import Account

# A signed address cannot be renewed while a vendor pulls it, and must outlast the restarts of its check.
ADDRESS_LASTS = timedelta(days=30)
# A server's list shows a push again within this time of its stop. Much later, its session's id may be another's.
REAPPEARS_WITHIN = timedelta(minutes=2)
UNCHECKED = Explanation(
    "No vendor is checking this push. Give its account a playback address, and mark a vendor as “watch by default”."
)
BORROWS_ITS_WATCH = (FindingOrigin.LIVE, FindingOrigin.COMPLAINT)


def remote_of(watch: Watch) -> RemoteWatch:
    """The watch for its adapter, with what shows that a push is on air."""
    return replace(watch.remote, session=watch.session, live_since=watch.started_at if watch.is_live else None)


def shown_among(on_air: Sequence[Watch], at: datetime) -> Watch:
    """Which of a stream's pushes the live view shows at this time: the last to be flagged, else the oldest."""
    oldest_first = sorted(on_air, key=lambda push: push.pk)
    if len(oldest_first) == 1:
        return oldest_first[0]
    by_place = {push.as_push: push for push in reversed(oldest_first)}
    flagged = Finding.objects.filter(stream=oldest_first[0].stream_id, case__isnull=False, received_at__lte=at)
    flagged = flagged.filter(received_at__gte=oldest_first[0].started_at).exclude(origin__in=BORROWS_ITS_WATCH)
    seen_in_them = flagged.filter(Q(watch__in=oldest_first) | Q(watch__push__in=by_place))
    watch_id, place = seen_in_them.order_by("received_at", "pk").values_list("watch", "watch__push").last() or (0, "")
    return next((push for push in oldest_first if push.pk == watch_id), by_place.get(place, oldest_first[0]))


def follow(changed: Iterable[Watch]) -> None:
    """Start or close checks for the pushes that began, ended or were rerouted, among watches that were just saved.

    The queries do not grow with their number.
    """
    undriven = [watch for watch in changed if not watch.is_driven]
    begun_or_ended = [watch for watch in undriven if watch.has_just_begun or not watch.is_live or _has_route(watch)]
    if not begun_or_ended:
        return
    carriers = broadcasts.carrying_accounts().in_bulk({watch.account_id for watch in begun_or_ended})
    own_servers = {pk for pk, each in carriers.items() if each.adapter.is_own_server}
    _retry_actions([w for w in begun_or_ended if w.account_id in (carriers if w.is_live else own_servers)])
    followed = own_servers | {pk for pk, each in carriers.items() if each.options.get("play_url")}
    by_stream = defaultdict(list)
    for push in (watch for watch in begun_or_ended if watch.account_id in followed):
        push.account = carriers[push.account_id]
        by_stream[push.stream].append(push)
    watches = _live_watches(by_stream)
    closing = [check for stream, pushes in by_stream.items() for check in _needless_checks(watches[stream], pushes)]
    for check in closing:
        lifecycle.stop(check)
    lifecycle.save(closing)
    begun = {stream: [push for push in pushes if push.is_live] for stream, pushes in by_stream.items()}
    _start_checks(begun, _live_watches(by_stream) if closing else watches)


def _has_route(push: Watch) -> bool:
    """Whether the server's list has said where the push plays, which need not be where its hook implied."""
    return "route" in push.address


def _retry_actions(pushes: list[Watch]) -> None:
    """Try the cuts and bans that are failing for these pushes now. They may have lacked only an address, or an end."""
    lanes = {events.lane_of(account_id=push.account_id) for push in pushes}
    is_for_them = Q(watch__in=pushes) | Q(carrier_name__remote_name__in={push.remote_name for push in pushes})
    failing = Action.objects.filter(is_for_them, lane__in=lanes, due_at__isnull=False, attempts__gt=0)
    if ids := list(failing.values_list("pk", flat=True)):
        # Afterwards, because this transaction may yet lock bans, which come before actions.
        transaction.on_commit(lambda: events.restart(Action.objects.filter(pk__in=ids)), robust=True)
        nudge(events.TASK)


def _needless_checks(watches: list[Watch], pushes: list[Watch]) -> list[Watch]:
    """Those of a stream's live watches that check a push which is over or elsewhere, now that these have changed."""
    on_air = {watch.as_push for watch in _carried(watches)}
    # The customer's own server has the last word. A check that the platform asked for outlasts a vendor's push.
    is_over = not on_air and any(push.account.adapter.is_own_server and push.address for push in pushes)
    checks = [w for w in watches if w.is_driven and (is_over or (w.push and w.push not in on_air))]
    for push in (push for push in pushes if push.is_live and _has_route(push)):
        source = _source_of(push)
        is_elsewhere = bool(push.address["route"] and push.account.options.get("play_url"))
        if source or is_elsewhere:  # otherwise its checks pull the source that the platform gave
            checks += [w for w in watches if w.is_driven and w.push == push.as_push and w.source != source]
    return checks + [w for w in watches if w.account.is_placeholder and (on_air or is_over)]  # the push takes its place


def start_checks(
    stream: Stream, pushes: Sequence[Watch] | None = None, *, may_use_registered_source: bool = False
) -> None:
    """Start the checks that are not running yet for these pushes, by default all that are on air."""
    watches = _live_watches([stream])
    _start_checks({stream: _carried(watches[stream]) if pushes is None else pushes}, watches, may_use_registered_source)


def _start_checks(
    pushes: Mapping[Stream, Sequence[Watch]], live: dict[Stream, list[Watch]], may_use_registered_source: bool = False
) -> None:
    wishes = _Wishes(list(pushes), may_use_registered_source)
    new, checked, unchecked = [], list[int](), list[int]()
    for stream, watches in live.items():
        wishes.review_stop(stream, pushes[stream])
        for push in pushes[stream]:
            on_push = [watch for watch in watches if watch.is_driven and watch.push in ("", push.as_push)]
            running = {watch.account_id for watch in on_push}
            wanted = wishes.checks(stream, push, is_checked=any(not watch.stands_in_for_id for watch in on_push))
            checks = [check for check in wanted if check.account_id not in running]
            watches += checks
            new += checks
        covered = {watch.push for watch in watches if not watch.account.adapter.is_own_server}
        for push in (watch for watch in _carried(watches) if watch.account.adapter.is_own_server):
            is_as_planned = not covered.isdisjoint(("", push.as_push)) or wishes.wants_none(stream)
            (checked if is_as_planned else unchecked).append(push.pk)
    lifecycle.save(new)
    Watch.objects.filter(pk__in=checked).update(error=None)
    Watch.objects.filter(pk__in=unchecked).update(error=UNCHECKED)


def catch_up(account: Account, pushes: Iterable[Watch]) -> None:
    """Start the checks of those that had none, if the set-up allows it by now. It takes its own locks."""
    carried = _carried(list(pushes))
    unchecked = {push.stream_id for push in carried if push.error == UNCHECKED and _can_be_played(account, push)}
    if not (unchecked and Account.objects.filter(enabled=True, watch_by_default=True)):
        unchecked = set()
    if carried and account.adapter.is_own_server:  # its list may have named a stopped push's session, or another's
        stopped = Setup.objects.filter(stream__status=StreamStatus.LIVE, stopped_at__isnull=False).in_bulk()
        for push in (push for push in carried if push.stream_id in stopped):
            if _identity(push) not in stopped[push.stream_id].stopped_pushes:
                unchecked.add(push.stream_id)
    for stream_ids in batches(sorted(unchecked)):
        with transaction.atomic():
            live = _live_watches(lock_streams(stream_ids).values())
            _start_checks({stream: _carried(watches) for stream, watches in live.items()}, live)


def _can_be_played(account: Account, push: Watch) -> bool:
    return account.adapter.play_address(push.remote, timezone.now()) is not None


def note_stop(stream: Stream, watches: list[Watch]) -> list[Watch]:
    """Record that the pushes among these watches are to have no more checks, and return those pushes."""
    on_air = [watch for watch in _carried(watches) if watch.is_live and watch.account.adapter.is_carrier()]
    if on_air:
        stop = {"stopped_at": timezone.now(), "stopped_pushes": list(map(_identity, on_air))}
        Setup.objects.update_or_create(stream=stream, defaults=stop)
    for push in on_air:
        push.error = None if push.error == UNCHECKED else push.error
    return on_air


def _identity(push: Watch) -> list[int | str]:
    return [push.pk, push.session]


def is_stopped(push: Watch, setup: Setup | None) -> bool:
    """Whether this very push was on air when the stream was stopped. It may have a new watch by now."""
    if not (setup and setup.stopped_at):
        return False
    may_have_reappeared = bool(push.session) and push.started_at < setup.stopped_at + REAPPEARS_WITHIN
    is_only_listed = push.opened_by_id is None  # a new publisher comes by a hook
    for watch_id, session in setup.stopped_pushes:
        if watch_id == push.pk:
            is_same = session in ("", push.session)
        else:  # some servers name the session only in their list, so that it may have been unknown
            is_same = may_have_reappeared and (session == push.session if session else is_only_listed)
        if is_same:
            return True
    return False


def source_for_standby(push: Watch, setup: Setup | None) -> dict[str, Any] | None:
    """Where to pull a stream that its carrier was to check: the source that the platform gave, else the push."""
    if is_stopped(push, setup) or (setup and setup.wishes == []):
        return None
    if setup and setup.source and push.wanted:
        return dict(setup.source)
    return _source_of(push) if push.address else None


def _source_of(push: Watch) -> dict[str, Any] | None:
    url = push.account.adapter.play_address(push.remote, timezone.now() + ADDRESS_LASTS)
    return {"type": "url", "url": url} if url else None


def _live_watches(streams: Iterable[Stream]) -> dict[Stream, list[Watch]]:
    by_id = {stream.pk: stream for stream in streams}
    found: dict[Stream, list[Watch]] = {stream: [] for stream in by_id.values()}
    for watch in Watch.objects.filter(LIVE_WATCHES, stream__in=by_id).prefetch_related("account").order_by("pk"):
        watch.stream = by_id[watch.stream_id]
        found[watch.stream].append(watch)
    return found


def _carried(watches: list[Watch]) -> list[Watch]:
    return [watch for watch in watches if not watch.is_driven and watch.address]


@dataclass
class _Wishes:
    """Which vendors are to check these streams. That is read once, and only if there is a push."""

    streams: list[Stream]
    may_use_registered_source: bool  # only on the broadcast that it was given for, since it may lead to someone else

    @cached_property
    def setups(self) -> dict[int, Setup]:
        return Setup.objects.in_bulk([stream.pk for stream in self.streams])

    @cached_property
    def able(self) -> dict[int, Account]:
        """The disabled ones too. A check that is asked of one fails, says so, and restarts when it is enabled."""
        return {each.pk: each for each in Account.objects.real() if "url" in each.adapter.source_types}

    def review_stop(self, stream: Stream, pushes: Sequence[Watch]) -> None:
        """Forget that the stream was stopped if one of these pushes came afterwards, else note their sessions."""
        setup = self.setups.get(stream.pk) if pushes else None
        if not (setup and setup.stopped_at):
            return
        if all(is_stopped(push, setup) for push in pushes):
            others = [[pk, session] for pk, session in setup.stopped_pushes if session]
            setup.stopped_pushes = others + [_identity(push) for push in pushes if _identity(push) not in others]
        else:
            setup.stopped_at, setup.stopped_pushes = None, []
        setup.save(update_fields=["stopped_at", "stopped_pushes"])

    def wants_none(self, stream: Stream) -> bool:
        setup = self.setups.get(stream.pk)
        return setup is not None and (setup.wishes == [] or setup.stopped_at is not None)

    def checks(self, stream: Stream, push: Watch, *, is_checked: bool) -> Iterator[Watch]:
        """Unsaved checks of the push: those that the platform last asked for, else the default ones."""
        setup = self.setups.get(stream.pk)
        registered = setup.source if setup and self.may_use_registered_source else None
        source = _source_of(push) or registered
        if not source or self.wants_none(stream):
            return
        by_default = [pk for pk, account in self.able.items() if account.watch_by_default and account.enabled]
        defaults = [] if is_checked else [{"account": pk} for pk in by_default]
        wishes = defaults if setup is None or setup.wishes is None else setup.wishes
        for wish in wishes:
            if (account := self.able.get(wish["account"])) and source["type"] in account.adapter.source_types:
                check = Watch(stream=stream, account=account, broadcast=push.broadcast, push=push.as_push)
                check.remote_name = wish.get("remote_name") or stream.name
                check.options = wish.get("options", {})
                check.source = source
                check.ref = lifecycle.new_ref()
                check.due_at = timezone.now()
                yield states.enter(check, WatchState.QUEUED)
