"""The platform says once that a stream is live, and once that it stopped."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

from django.conf import settings
from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils import timezone
from django.utils.translation import gettext as _

from moderation.cases import restricting
from moderation.cases.merging import merge
from moderation.models import (
    Alias,
    Broadcast,
    Broadcaster,
    PastNameOwner,
    Setup,
    Stream,
    StreamStatus,
    Watch,
    WatchState,
    WatchStatus,
)
from moderation.streams import broadcasters, broadcasts
from moderation.streams.broadcasts import carrying_accounts
from moderation.streams.state import lock_streams
from moderation.watches import lifecycle, names, pushes, states
from moderation.watches.states import Event
from vendors.forms import errors_under
from vendors.models import Account
from vendors.registry import own_servers
from vendors.sources import check_source

# Errors about the stream as a whole. An adapter's others belong to one entry of `watch`.
STREAM_FIELDS = ("source", "user_id")


@dataclass(frozen=True)
class Wish:
    """One account that should watch the stream."""

    account: Account
    remote_name: str = ""
    options: Mapping[str, Any] = field(default_factory=dict)


@transaction.atomic
def register(
    name: str,
    title: str | None = None,
    user_id: str | None = None,
    source: Mapping[str, Any] | None = None,
    watch: Sequence[Wish] | None = None,
    *,
    tags: Iterable[str] | None = None,
    viewers: int | None = None,
    play_url: str | None = None,
) -> tuple[Stream, bool]:
    """Start the watches that are not active, or whose source or options have changed.

    Also says whether the stream is new. An empty `watch` registers a stream that nobody is to check.
    Raises a `ValidationError` keyed by dotted paths, such as `source.url` or `watch.0.options.ip`.
    """
    with errors_under("source"):
        source = check_source(source) if source else None
    wishes = _default_wishes(source) if watch is None else watch
    if len({wish.account for wish in wishes}) < len(wishes):
        raise ValidationError({"watch": _("Name each account only once.")})

    wishes, later = _put_off_until_push(wishes) if source is None else (wishes, [])
    pushed = [] if any(wish.account.adapter.is_carrier() for wish in wishes) else _pushed_as(name)
    stream, is_new = _take_stream(name, [*wishes, *pushed], user_id)
    former_user = stream.user_id
    _describe(stream, title, user_id)
    going_on = _continue_broadcast(stream, former_user)
    broadcast = going_on or Broadcast(stream=stream, user_id=stream.user_id, user_is_certain=True)
    for wish in pushed:
        names.claim(wish.account, name, stream, former_user)

    watches = list(stream.watches.filter(names.UNFINISHED | Q(maybe_running=True)).order_by("pk"))
    follows_another_user = former_user not in ("", stream.user_id)
    if follows_another_user and not source:
        _stop_borrowed_sources(watches)
    for position, wish in enumerate(wishes):
        existing = [each for each in watches if each.account_id == wish.account.pk]
        for each in existing:
            each.stands_in_for = None  # if it was a standby, it is now asked for in its own right
        with _errors_of_wish(position):
            if wish in later:
                _check_later(wish, stream)
                watches += _renew(wish, existing)
            else:
                watches += _grant(wish, stream, source, existing, former_user)
    if wishes:
        _stop_placeholders(watches)
    else:
        inherited = None if follows_another_user else _pulled(watches)
        watches += _leave_unchecked(stream, source or inherited, watches)
    if source:
        watches += _move_to_source(watches, source)
    watches += [lifecycle.replace(each) for each in watches if each.push and _has_failed(each)]
    _put_on_air(watches, broadcast)
    lifecycle.save(watches)

    _keep_setup(stream, watch, {"play_url": play_url, "source": source}, goes_on=going_on is not None)
    if later or pushed or _is_on_own_server(watches):
        pushes.start_checks(stream)
    _note_audience_and_tags(stream, viewers, tags)
    return stream, is_new


def _describe(stream: Stream, title: str | None, user_id: str | None) -> None:
    """What is not given stays as it was."""
    described = (stream.title if title is None else title, stream.user_id if user_id is None else user_id)
    if described != (stream.title, stream.user_id):
        stream.title, stream.user_id = described
        stream.save(update_fields=["title", "user_id"])


def _continue_broadcast(stream: Stream, former_user: str) -> Broadcast | None:
    """Give the stream's names to its user, and return the live broadcast that is theirs, if there is one."""
    has_new_user = stream.user_id != former_user
    going_on = broadcasts.go_on(stream, has_changed_hands=has_new_user)
    if going_on:  # it may have taken in what another vendor saw of the same broadcast
        restricting.gather(stream)
    if has_new_user:
        names.change_hands(stream, former_user, since=going_on.started_at if going_on else None)
    return going_on


def _is_on_own_server(watches: list[Watch]) -> bool:
    return any(watch.account.adapter.is_own_server for watch in watches)


def _note_audience_and_tags(stream: Stream, viewers: int | None, tags: Iterable[str] | None) -> None:
    if viewers is not None:
        broadcasters.set_viewers(stream, viewers)
    if tags is not None and (broadcaster := Broadcaster.objects.filter(user_id=stream.user_id).first()):
        broadcasters.set_tags(broadcaster, tags, by_platform=True)


def _stop_borrowed_sources(watches: list[Watch]) -> None:
    """Stop the standbys' checks and the placeholder, whose source was the last user's. They come back if needed."""
    for watch in watches:
        if watch.wanted and watch.source and (watch.stands_in_for_id or not watch.is_driven):
            lifecycle.stop(watch)


def _expiry() -> datetime:
    return timezone.now() + timedelta(seconds=settings.MAX_WATCH_SECONDS)


def _has_failed(watch: Watch) -> bool:
    return watch.wanted and watch.status == WatchStatus.FAILED


def _has_new_options(wish: Wish, watch: Watch) -> bool:
    """A repeat that gives no options keeps those of the running check."""
    return bool(wish.options) and dict(wish.options) != watch.options


def _renew(wish: Wish, existing: list[Watch]) -> list[Watch]:
    """Replace the checks that have failed or have other options, with the sources that they have."""
    successors = []
    for outdated in existing:
        if outdated.wanted and outdated.is_driven and (_has_failed(outdated) or _has_new_options(wish, outdated)):
            successor = lifecycle.replace(outdated)
            successor.options = dict(wish.options) or outdated.options
            successors.append(successor)
    return successors


def _pulled(watches: list[Watch]) -> Mapping[str, Any] | None:
    """The source that the platform gave for these checks, which the live view needs after they have stopped."""
    return next((watch.source for watch in watches if watch.wanted and watch.source and not watch.push), None)


def _leave_unchecked(stream: Stream, source: Mapping[str, Any] | None, watches: list[Watch]) -> list[Watch]:
    """Stop all but the pushes, which are on air whatever we want. With none, return a watch that keeps it live."""
    nobody = Account.objects.placeholder()
    for watch in [watch for watch in watches if watch.wanted and (watch.is_driven or not watch.address)]:
        if watch.account_id == nobody.pk and source in (None, watch.source):
            watch.expires_at = _expiry()
        else:
            lifecycle.stop(watch)
    if any(watch.wanted or (watch.is_live and watch.address) for watch in watches):
        return []
    placeholder = Watch(stream=stream, account=nobody, source=source, expires_at=_expiry())  # the live view pulls it
    return [states.enter(placeholder, WatchState.EXPECTED)]


def _stop_placeholders(watches: list[Watch]) -> None:
    for watch in watches:
        if watch.wanted and not watch.is_driven and watch.account.is_placeholder:
            lifecycle.stop(watch)


def _move_to_source(watches: list[Watch], source: Mapping[str, Any]) -> list[Watch]:
    """Stop the checks that still pull another source, and return replacements for those that can pull this one."""
    successors = []
    for outdated in [watch for watch in watches if watch.wanted and watch.is_driven and watch.source != source]:
        if source["type"] in outdated.account.adapter.source_types:
            successor = lifecycle.replace(outdated)
            successor.source = source
            successors.append(successor)
        else:
            lifecycle.stop(outdated)
    return successors


def _put_off_until_push(wishes: Sequence[Wish]) -> tuple[Sequence[Wish], list[Wish]]:
    """Return all the wishes, and those that wait for a push, whose playback address will be their source."""
    pulling = [wish for wish in wishes if "url" in wish.account.adapter.source_types]
    if not pulling:
        return wishes, []
    carriers = [wish.account for wish in wishes if wish.account.adapter.is_carrier()] or _sole_own_server()
    if not any(carrier.options.get("play_url") for carrier in carriers):
        return wishes, []
    named = {wish.account for wish in wishes}
    return [*wishes, *(Wish(carrier) for carrier in carriers if carrier not in named)], pulling


def _sole_own_server() -> list[Account]:
    """The customer's own server if there is just one, and otherwise nothing."""
    servers = list(Account.objects.filter(vendor__in=own_servers(), enabled=True))
    return servers if len(servers) == 1 else []


def _check_later(wish: Wish, stream: Stream) -> None:
    """Validate a wish that waits for a push now, while the platform is listening."""
    if not wish.account.enabled:
        raise ValidationError({"account": _("The account is disabled.")})
    draft = Watch(stream=stream, account=wish.account, remote_name=wish.remote_name or stream.name)
    draft.options = dict(wish.options)
    draft.source = {"type": "url", "url": "rtmp://example.com/live/stream"}
    wish.account.adapter.check_order(lifecycle.order_for(draft))


def _pushed_as(name: str) -> list[Wish]:
    """A wish for the own server that has a stream of this name. It is the same stream, unless several have one."""
    servers = list(Account.objects.filter(vendor__in=own_servers(), streams__name=name))
    if len(servers) != 1:
        return []
    carried = Alias.objects.filter(stream__name=name, stream__account=None, account__in=carrying_accounts())
    return [] if carried.exists() else [Wish(servers[0])]


def _keep_setup(stream: Stream, wishes: Sequence[Wish] | None, addresses: dict[str, Any], *, goes_on: bool) -> None:
    """Save the wishes, playback address and source. An earlier broadcast's go, as they may lead to someone else."""
    checking = [wish for wish in wishes or () if not wish.account.adapter.is_own_server]
    kept = [{"account": w.account.pk, "remote_name": w.remote_name, "options": dict(w.options)} for w in checking]
    replaced = {name: value or None for name, value in addresses.items() if value is not None or not goes_on}
    wants_no_vendor = wishes is not None and not wishes
    setup = Setup(stream=stream, wishes=[] if wants_no_vendor else kept or None, **replaced)
    fields = ["wishes", "stopped_at", "stopped_pushes", *replaced]
    Setup.objects.bulk_create([setup], update_conflicts=True, unique_fields=["stream"], update_fields=fields)


def _put_on_air(watches: list[Watch], broadcast: Broadcast) -> None:
    """Tie the live watches to the broadcast, and any check still being closed that pulls the same source."""
    sources = [watch.source for watch in watches if watch.is_live and watch.source]
    for watch in watches:
        if watch.is_live or watch.source in sources:
            if watch.pk and not broadcast.pk:
                broadcast.follows = watch.broadcast_record
            watch.broadcast_record = broadcast


@transaction.atomic
def stop(stream: Stream, *, keep_pushes: bool = False) -> None:
    """End the stream's watches. A push that goes on gets no new checks until it is retried or registered again.

    `keep_pushes` is for one who wants the checks to end, and does not claim that the broadcast has.
    """
    for locked in lock_streams([stream.pk]).values():
        if not keep_pushes:  # what was said of this broadcast does not hold for the next
            Setup.objects.filter(stream=locked).update(source=None)
            Setup.objects.filter(stream=locked, wishes=[]).update(wishes=None)
        with lifecycle.changing(locked.watches.filter(names.UNFINISHED)) as watches:
            on_air = pushes.note_stop(locked, watches)
            for watch in watches:
                if not (keep_pushes and watch in on_air):
                    lifecycle.stop(watch)


def named(name: str) -> QuerySet[Stream]:
    """The registered stream of this name, else those that accounts reported under it."""
    streams = Stream.objects.filter(name=name, is_named=True)
    registered = streams.filter(account=None)
    return registered if registered.exists() else streams


def _default_wishes(source: Mapping[str, Any] | None) -> list[Wish]:
    accounts = list(Account.objects.filter(watch_by_default=True, enabled=True).order_by("pk"))
    if not accounts:
        accounts = _sole_own_server()  # nobody checks it, but bans and complaints know whose it is
    if not accounts:
        raise ValidationError({"watch": _("Name the accounts to watch with, or mark one as “watch by default”.")})
    able = [account for account in accounts if _can_watch(account, source)]
    return [Wish(account) for account in able or accounts]


def _can_watch(account: Account, source: Mapping[str, Any] | None) -> bool:
    if not source or not account.adapter.source_types:
        return True
    return source["type"] in account.adapter.source_types


def _take_stream(name: str, wishes: Sequence[Wish], user_id: str | None) -> tuple[Stream, bool]:
    """The registered stream, locked. It takes in what its vendors reported under its names before it was announced."""
    stream, is_new = Stream.objects.get_or_create(name=name, account=None, defaults={"status": StreamStatus.ENDED})
    forerunners = Stream.objects.none()
    for wish in wishes:
        forerunners |= Stream.objects.filter(account=wish.account, name=wish.remote_name or name, is_named=True)
    streams = lock_streams([stream.pk, *forerunners.values_list("pk", flat=True)])
    stream = streams.pop(stream.pk)
    for forerunner in streams.values():
        new_user = stream.user_id if user_id is None else user_id
        if not names.is_banned_stranger(forerunner, stream, new_user):
            names.close_history(forerunner, new_user)
            merge(forerunner, stream)
        elif not PastNameOwner.objects.filter(stream=forerunner).exists():
            names.close_history(forerunner, new_user)
    return stream, is_new


def _grant(
    wish: Wish, stream: Stream, source: Mapping[str, Any] | None, existing: list[Watch], former_user: str
) -> list[Watch]:
    """Bring the account's watches into line with the wish, and return any that is new."""
    account, remote_name = wish.account, wish.remote_name or stream.name
    is_pulled = bool(account.adapter.source_types)
    if not account.enabled:
        raise ValidationError({"account": _("The account is disabled.")})
    names.claim(account, remote_name, stream, former_user)
    expires_at = _expiry()
    new = Watch(stream=stream, account=account, remote_name=remote_name, expires_at=expires_at)
    states.enter(new, WatchState.QUEUED if is_pulled else WatchState.EXPECTED)
    new.options = dict(wish.options)

    current = [watch for watch in existing if watch.status in (WatchStatus.STARTING, WatchStatus.RUNNING)]
    current = [w for w in current if w.remote_name == remote_name and w.is_driven == is_pulled]
    if is_pulled and source:
        current = [watch for watch in current if watch.source == source]
    if is_pulled:
        earlier = current or [watch for watch in existing if watch.is_driven and _has_failed(watch)]
        new.source = source or (earlier[0].source if earlier else None)
        new.options = new.options or (earlier[0].options if earlier else {})
        current = [watch for watch in current if not _has_new_options(wish, watch)]
        new.ref = lifecycle.new_ref()
        new.due_at = timezone.now()
        _check_source_fits(account, new.source)
    account.adapter.check_order(lifecycle.order_for(new))

    for watch in existing:
        if watch in current:
            lifecycle.undergo(watch, Event.WANT)
            watch.expires_at = expires_at
        elif watch.wanted:
            lifecycle.stop(watch)
    return [] if current else [new]


def _check_source_fits(account: Account, source: Mapping[str, Any] | None) -> None:
    values = {"account": account.name, "types": ", ".join(account.adapter.source_types)}
    if not source:
        raise ValidationError({"source": _("The account “%(account)s” needs a source to pull.") % values})
    if source["type"] not in account.adapter.source_types:
        raise ValidationError({"source.type": _("The account “%(account)s” can pull only: %(types)s.") % values})


@contextmanager
def _errors_of_wish(position: int) -> Iterator[None]:
    try:
        yield
    except ValidationError as error:
        located = {
            path if path.startswith(STREAM_FIELDS) else f"watch.{position}.{path}": errors
            for path, errors in error.error_dict.items()
        }
        raise ValidationError(located) from None
