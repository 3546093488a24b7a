"""The platform says once that a stream is live, and once that it stopped."""

import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any

from django.conf import settings
from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils import timezone
from django.utils.translation import gettext as _

from moderation.cases.merging import merge
from moderation.models import Alias, Stream, StreamStatus, Watch, WatchStatus
from moderation.models.streams import ACTIVE_WATCH_STATUSES
from moderation.streams.state import lock_streams
from moderation.watches import lifecycle
from vendors.forms import errors_under
from vendors.models import Account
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
) -> tuple[Stream, bool]:
    """Start the watches that are not active, or whose source has changed. Also says whether the stream is new.

    Raises a `ValidationError` keyed by dotted paths, such as `source.url` or `watch.0.options.ip`.
    """
    with errors_under("source"):
        source = check_source(source) if source else None
    wishes = _default_wishes(source) if watch is None else watch
    if not wishes or len({wish.account for wish in wishes}) < len(wishes):
        raise ValidationError({"watch": _("Name at least one account, and each only once.")})

    stream, is_new = _take_stream(name, wishes)
    stream.title = stream.title if title is None else title
    stream.user_id = stream.user_id if user_id is None else user_id
    stream.save(update_fields=["title", "user_id"])
    with lifecycle.changing(_unfinished(stream)) as watches:
        # Whatever was on air under these names, and whatever replaces it, is one broadcast.
        going_on = [watch for watch in watches if watch.wanted or watch.status == WatchStatus.RUNNING]
        broadcast = (going_on and going_on[0].broadcast) or uuid.uuid4()
        for position, wish in enumerate(wishes):
            try:
                watches += _grant(wish, stream, source, [w for w in watches if w.account_id == wish.account.pk])
            except ValidationError as error:
                raise _located(error, position) from None
        for left_out in [w for w in watches if source and w.wanted and w.is_driven and w.source != source]:
            if source and source["type"] in left_out.account.adapter.source_types:
                watches.append(successor := lifecycle.replace(left_out))
                successor.source = source
            else:
                lifecycle.stop(left_out)
        for on_air in watches:
            if on_air.wanted or on_air in going_on:
                on_air.broadcast = broadcast
    stream.refresh_from_db(fields=["status"])
    return stream, is_new


def stop(stream: Stream) -> None:
    with lifecycle.changing(_unfinished(stream)) as watches:
        for watch in watches:
            lifecycle.stop(watch)


def _unfinished(stream: Stream) -> QuerySet[Watch]:
    return stream.watches.filter(Q(wanted=True) | Q(status__in=ACTIVE_WATCH_STATUSES))


def _default_wishes(source: Mapping[str, Any] | None) -> list[Wish]:
    accounts = list(Account.objects.filter(watch_by_default=True, enabled=True).order_by("pk"))
    if not accounts:
        raise ValidationError({"watch": _("Name the accounts to watch with, or mark one as “watch by default”.")})
    able = [a for a in accounts if not (source and a.adapter.source_types) or source["type"] in a.adapter.source_types]
    return [Wish(account) for account in able or accounts]


def _take_stream(name: str, wishes: Sequence[Wish]) -> tuple[Stream, bool]:
    """The registered stream, locked. It takes in what its vendors reported under its names before it was announced."""
    stream, is_new = Stream.objects.get_or_create(name=name, account=None, defaults={"status": StreamStatus.ENDED})
    forerunners = Stream.objects.none()
    for wish in wishes:
        forerunners |= Stream.objects.filter(account=wish.account, name=wish.remote_name or name, is_named=True)
    streams = lock_streams([stream.pk, *forerunners.values_list("pk", flat=True)])
    stream = streams.pop(stream.pk)
    for forerunner in streams.values():
        merge(forerunner, stream)
    return stream, is_new


def _grant(wish: Wish, stream: Stream, source: Mapping[str, Any] | None, existing: list[Watch]) -> list[Watch]:
    """Bring the account's watches into line with the wish, and return any that is new."""
    account, remote_name = wish.account, wish.remote_name or stream.name
    is_pulled = bool(account.adapter.source_types)
    if not account.enabled:
        raise ValidationError({"account": _("The account is disabled.")})
    _claim_alias(account, remote_name, stream)
    expires_at = timezone.now() + timedelta(seconds=settings.MAX_WATCH_SECONDS)
    new = Watch(stream=stream, account=account, remote_name=remote_name, wanted=True, expires_at=expires_at)
    new.options = dict(wish.options)

    current = [watch for watch in existing if watch.status in (WatchStatus.STARTING, WatchStatus.RUNNING)]
    current = [w for w in current if w.remote_name == remote_name and w.is_driven == is_pulled]
    current = [w for w in current if not (is_pulled and source) or w.source == source]
    if is_pulled:
        new.source = source or (current[0].source if current else None)
        new.ref, new.status, new.due_at = lifecycle.new_ref(), WatchStatus.STARTING, timezone.now()
        _check_source_fits(account, new.source)
    account.adapter.check_order(lifecycle.order_for(new))

    for watch in existing:
        if watch in current:
            watch.wanted, watch.expires_at = True, expires_at
        elif watch.wanted:
            lifecycle.stop(watch)
    return [] if current else [new]


def _check_source_fits(account: Account, source: Mapping[str, Any] | None) -> None:
    names = {"account": account.name, "types": ", ".join(account.adapter.source_types)}
    if not source:
        raise ValidationError({"source": _("The account “%(account)s” needs a source to pull.") % names})
    if source["type"] not in account.adapter.source_types:
        raise ValidationError({"source.type": _("The account “%(account)s” can pull only: %(types)s.") % names})


def _claim_alias(account: Account, remote_name: str, stream: Stream) -> None:
    stream.aliases.filter(account=account).exclude(remote_name=remote_name).delete()
    aliases = Alias.objects.select_for_update()
    alias, _created = aliases.get_or_create(account=account, remote_name=remote_name, defaults={"stream": stream})
    if alias.stream_id == stream.pk:
        return
    if _unfinished(alias.stream).filter(account=account, remote_name=remote_name).exists():
        message = _("The live stream “%(name)s” has this name at the vendor.") % {"name": alias.stream}
        raise ValidationError({"remote_name": message})
    alias.stream = stream
    alias.save()


def _located(error: ValidationError, position: int) -> ValidationError:
    return ValidationError(
        {
            path if path.startswith(STREAM_FIELDS) else f"watch.{position}.{path}": errors
            for path, errors in error.error_dict.items()
        }
    )
