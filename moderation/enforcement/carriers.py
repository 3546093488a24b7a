"""Where a carrier can be reached about a name, and whether that would reach the right person."""

from typing import NamedTuple

from moderation.models import Alias, Broadcast, DomainGoal, PastNameOwner, Stream, Watch
from moderation.watches.domains import places_of
from vendors.control import RemoteWatch
from vendors.explanations import Explanation, Problem
from vendors.models import Account

NO_ADDRESS = Explanation("The account lacks the API keys or the push domain that this needs. Connect the domain.")


class Overtaken(Problem):
    """Events have made the action pointless or wrong."""


class Holder(NamedTuple):
    stream_id: int
    user_id: str


def locate(watch: Watch) -> RemoteWatch | None:
    return locate_name(watch.account, watch.remote)


def locate_name(account: Account, remote: RemoteWatch) -> RemoteWatch | None:
    return account.adapter.locate(remote, places_of(account, DomainGoal.CONNECTED, DomainGoal.PAUSED))


def holders(account_id: int, remote_name: str) -> list[Holder]:
    """Who has the name: the stream it is registered to, else its last owner and any stream that uses it unannounced."""
    name = {"account": account_id, "remote_name": remote_name}
    registered = list(Alias.objects.filter(**name).values_list("stream", "stream__user_id"))
    if registered:
        return [Holder(*row) for row in registered]
    last_owner = PastNameOwner.objects.filter(**name).order_by("-pk").values_list("stream", "user_id")[:1]
    unannounced = Stream.objects.filter(account=account_id, name=remote_name).values_list("pk", "user_id")
    return [Holder(*row) for row in [*last_owner, *unannounced]]


def is_held_by(current: list[Holder], broadcast: Broadcast) -> bool:
    """Whether whoever pushes under the name is the one who made this broadcast."""
    return not current or any(_may_have_made(holder, broadcast) for holder in current)


def _may_have_made(holder: Holder, broadcast: Broadcast) -> bool:
    if holder.stream_id == broadcast.stream_id:
        return broadcast.may_be_by(holder.user_id)
    return bool(holder.user_id) and holder.user_id == broadcast.user_id
