"""Where a carrier can be reached about a name, and whether that would reach the right person."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

from django.conf import settings
from django.db.models import Max, Q

from moderation.models import Alias, Broadcast, DomainGoal, PastNameOwner, Stream, Watch
from moderation.models.watches import LIVE_WATCHES
from moderation.watches import hooks
from moderation.watches.domains import places_of
from moderation.watches.pushes import remote_of
from vendors.control import RemoteWatch
from vendors.explanations import Explanation, Problem
from vendors.models import Account
from vendors.own_server import UPDATES

NameKey = tuple[int, str]  # a carrier's account, and a name there

NO_ADDRESS = Explanation("The account lacks the API keys or the push domain that this needs. Connect the domain.")


class Overtaken(Problem):
    """Events have made the action pointless or wrong."""


class Holder(NamedTuple):
    stream_id: int
    user_id: str


def locate(watch: Watch) -> RemoteWatch | None:
    remote = remote_of(watch)
    if is_lost_from_sight(watch):
        remote = replace(remote, live_since=watch.started_at)
    return locate_name(watch.account, remote)


def is_lost_from_sight(push: Watch) -> bool:
    """Whether an own server's push was given up only for a silence that is no evidence of its end."""
    if not (push.end_presumed and push.ended_at and push.account.adapter.is_own_server):
        return False
    if UPDATES in push.address:
        had_evidence = hooks.have_come_without(push.account, push)
    else:  # a list would have ended it much sooner
        had_evidence = (push.ended_at - push.heard_at).total_seconds() < settings.SILENCE_SECONDS
    if had_evidence:
        return False
    later = Watch.objects.filter(account=push.account_id, remote_name=push.remote_name, pk__gt=push.pk)
    return not later.filter(address__app=push.address.get("app", "")).exists()


def locate_name(account: Account, remote: RemoteWatch) -> RemoteWatch | None:
    return account.adapter.locate(remote, places_of(account, DomainGoal.CONNECTED, DomainGoal.PAUSED))


def on_air_under(account: Account, remote_name: str) -> list[RemoteWatch]:
    """The pushes that a ban on this name must take off, newest first: its own, and those that disguise it.

    A registered name is nobody's disguise.
    """
    is_alike = Q(remote_name=remote_name)
    if account.adapter.is_own_server:
        is_alike |= Q(remote_name__startswith=f"{remote_name}.", stream__account__isnull=False)
    alike = Watch.objects.filter(LIVE_WATCHES, is_alike, account=account).exclude(address={}).defer("source")
    located = [
        locate_name(account, remote_of(push))
        for push in alike.order_by("-pk")
        if remote_name in {push.remote_name, *account.adapter.disguises(push.remote_name)}
    ]
    given_up = account.watches.filter(remote_name=remote_name, end_presumed=True).defer("source")
    located += [locate(push) for push in given_up if is_lost_from_sight(push)]
    return list(filter(None, located))


def holders(account_id: int, remote_name: str) -> list[Holder]:
    return holders_of([(account_id, remote_name)])[account_id, remote_name]


def holders_of(names: Collection[NameKey]) -> dict[NameKey, list[Holder]]:
    """Who has each name: the stream it is registered to, else its last owner and any stream using it unannounced."""
    accounts = {account_id for account_id, _ in names}
    aliases = Alias.objects.filter(account__in=accounts, remote_name__in={name for _, name in names})
    registered = _by_name(aliases.values_list("account", "remote_name", "stream", "stream__user_id"))
    rest = {name for account_id, name in names if (account_id, name) not in registered}
    owners = PastNameOwner.objects.filter(account__in=accounts, remote_name__in=rest)
    last_ids = owners.values("account", "remote_name").annotate(last=Max("pk")).values("last")
    last_owners = PastNameOwner.objects.filter(pk__in=last_ids)
    unannounced = Stream.objects.filter(account__in=accounts, name__in=rest)
    unregistered = _by_name(
        [
            *last_owners.values_list("account", "remote_name", "stream", "user_id"),
            *unannounced.values_list("account", "name", "pk", "user_id"),
        ]
    )
    return {name: registered.get(name) or unregistered.get(name, []) for name in names}


def _by_name(rows: Iterable[tuple[Any, ...]]) -> dict[NameKey, list[Holder]]:
    found = defaultdict(list)
    for account_id, remote_name, stream_id, user_id in rows:
        found[account_id, remote_name].append(Holder(stream_id, user_id))
    return found


def is_held_by(current: list[Holder], broadcast: Broadcast) -> bool:
    """Whether whoever pushes under the name is the one who made this broadcast."""
    return not current or any(_may_have_made(holder, broadcast) for holder in current)


def _may_have_made(holder: Holder, broadcast: Broadcast) -> bool:
    if holder.stream_id == broadcast.stream_id:
        return broadcast.may_be_by(holder.user_id)
    return bool(holder.user_id) and holder.user_id == broadcast.user_id
