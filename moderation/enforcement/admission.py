"""Whether the customer's own media server may let a publisher on air. It only reads, and so waits for no lock."""

from datetime import datetime

from django.db.models import QuerySet, Value
from django.utils import timezone

from moderation.enforcement import ban_queries, bans
from moderation.models import Ban, CarrierName, Stream, prepared
from moderation.watches import names
from vendors.adapter import Publisher
from vendors.models import Account


def is_kept_off(account: Account, publisher: Publisher) -> bool:
    """A name that the platform has registered is nobody's disguise."""
    stream = _stream_called(account, publisher.name)
    if _is_banned(account, publisher.name, stream):
        return True
    disguises = () if stream and stream.account_id is None else publisher.disguises
    return any(_is_banned(account, name, _stream_called(account, name)) for name in disguises)


def _stream_called(account: Account, name: str) -> Stream | None:
    found = _aliased(account.pk, name) or _unannounced(account.pk, name) or _unclaimed(name)
    return next(iter(found), None)


def _is_banned(account: Account, name: str, stream: Stream | None) -> bool:
    if stream and _covering(stream.pk, stream.user_id, timezone.now()):
        return True
    return any(map(bans.in_force, _reached(account.pk, name)))


@prepared.reading
def _aliased(account_id: int, name: str) -> QuerySet[Stream]:
    return Stream.objects.filter(aliases__account=account_id, aliases__remote_name=name)


@prepared.reading
def _unannounced(account_id: int, name: str) -> QuerySet[Stream]:
    return Stream.objects.filter(account=account_id, name=name)


@prepared.reading
def _unclaimed(name: str) -> QuerySet[Stream]:
    return names.unclaimed([name])


@prepared.reading
def _covering(stream_id: int, user_id: str, now: datetime) -> QuerySet[Ban, int]:
    return ban_queries.covering(Ban.objects.all(), stream_id, Value(user_id), now).values_list("pk", flat=True)[:1]


@prepared.reading
def _reached(account_id: int, name: str) -> QuerySet[CarrierName]:
    return CarrierName.objects.filter(account=account_id, remote_name=name)
