"""Drive each name at a carrier to what the standing bans say.

An action here only says "look at this name". What to send is worked out when it is sent, from all the bans that stand.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta

from django.db import transaction
from django.db.models import Exists, Min, OuterRef, Q
from django.utils import timezone

from moderation.enforcement import ordering
from moderation.enforcement.carriers import (
    NO_ADDRESS,
    Holder,
    NameKey,
    Overtaken,
    holders_of,
    is_held_by,
    locate_name,
    on_air_under,
)
from moderation.models import (
    Action,
    Alias,
    AppliesTo,
    Ban,
    Broadcast,
    CarrierName,
    Decision,
    Stream,
    VendorActionKind,
    Watch,
)
from moderation.records import events
from moderation.streams.broadcasts import carrying_accounts
from moderation.work import locks
from vendors.adapter import Adapter
from vendors.control import Blame, CallFailed, RemoteWatch
from vendors.explanations import Explanation
from vendors.own_server import OUT_OF_REACH

RENEW_AHEAD = timedelta(days=7)


def attach_names(bans: Sequence[Ban], caught: Mapping[Ban, Sequence[Broadcast]] = {}) -> dict[int, list[CarrierName]]:
    """Tie each ban to the names under which its broadcast was carried, and those that its stream has now.

    So too for the other broadcasts that it has `caught`. Call it once in a transaction: two that insert the same new
    names in different orders would deadlock.
    """
    own = [ban for ban in bans if ban.decision.applies_to == AppliesTo.STREAM]
    covered = [(ban, ban.stream, ban.decision.broadcast_record) for ban in own]
    covered += [(ban, broadcast.stream, broadcast) for ban in caught for broadcast in caught[ban]]
    return attach_names_of(covered)


def attach_names_of(covered: Sequence[tuple[Ban, Stream, Broadcast]]) -> dict[int, list[CarrierName]]:
    covered = [(ban, stream, broadcast) for ban, stream, broadcast in covered if stream.is_named]
    streams = {stream.pk for _, stream, _ in covered}
    aliases = defaultdict(list)
    for alias in Alias.objects.filter(stream__in=streams, account__in=carrying_accounts()):
        aliases[alias.stream_id].append((alias.account_id, alias.remote_name))
    wanted: dict[int, set[NameKey]] = defaultdict(set)
    addresses: dict[NameKey, dict[str, str]] = {}
    for ban, stream, broadcast in covered:
        carried = {(each["account"], each["name"]): each["address"] for each in broadcast.carriers}
        current = aliases[stream.pk] if broadcast.may_be_by(stream.user_id) else []
        wanted[ban.pk] |= {*carried, *current}
        addresses |= carried
    keys = sorted(set().union(*wanted.values()))
    drafts = [
        CarrierName(account_id=account, remote_name=name, address=addresses.get((account, name), {}))
        for account, name in keys
    ]
    CarrierName.objects.bulk_create(drafts, ignore_conflicts=True)
    account_ids = {account_id for account_id, _ in keys}
    remote_names = {remote_name for _, remote_name in keys}
    stored = CarrierName.objects.filter(account__in=account_ids, remote_name__in=remote_names)
    rows = {name.key: name for name in stored}
    names = {pk: [rows[key] for key in sorted(own)] for pk, own in wanted.items()}
    links = [Ban.names.through(ban_id=pk, carriername_id=name.pk) for pk, own in names.items() for name in own]
    Ban.names.through.objects.bulk_create(links, ignore_conflicts=True)
    return names


def draft(deed: str, name: CarrierName, decision: Decision, stream_id: int | None = None) -> Action:
    about = events.about(decision) | {"stream_id": stream_id or decision.stream_id}
    return events.draft(deed, account_id=name.account_id, carrier_name=name, **about)


def first_actions(ban: Ban, names: Sequence[CarrierName]) -> list[Action]:
    """The actions that apply a new ban to these names."""
    current = holders_of([name.key for name in names]) if ban.user_id else {}
    return [_draft_for(VendorActionKind.BAN, name, ban, current.get(name.key, [])) for name in names]


def corrections(ban: Ban, name_ids: Sequence[int] | None = None) -> list[Action]:
    """The actions that put the carriers right, now that something about this ban has changed. Needs a transaction.

    They are for all its names, or for those given.
    """
    names = list(locks.in_order(ban.names.all() if name_ids is None else CarrierName.objects.filter(pk__in=name_ids)))
    current = holders_of([name.key for name in names])
    standing = _in_force_at(names, current)
    actions = []
    for name in names:
        longest = next(iter(standing[name]), None)
        if _is_settled(name, longest):
            continue
        if longest and (longest == ban or _outlasts_carriers_ban(longest, name)):
            actions.append(_draft_for(VendorActionKind.BAN, name, longest, current[name.key]))
        else:
            actions.append(_draft_for(VendorActionKind.LIFT, name, ban, current[name.key]))
    return actions


def _draft_for(kind: str, name: CarrierName, ban: Ban, current: list[Holder]) -> Action:
    """An action that is filed under the banned broadcaster's stream of that name, or else under the ban's own."""
    theirs = (holder.stream_id for holder in current if ban.user_id and holder.user_id == ban.user_id)
    return draft(kind, name, ban.decision, next(theirs, None))


def renewal_time(ban: Ban) -> datetime | None:
    """When to extend the ban at the carriers that hold it for less than its length."""
    too_short = ban.names.filter(forbidden_until__gt=timezone.now() + RENEW_AHEAD, forbidden_until__lt=ban.until)
    first_end: datetime | None = too_short.aggregate(first=Min("forbidden_until"))["first"]
    return first_end - RENEW_AHEAD if first_end else None


def _outlasts_carriers_ban(ban: Ban, name: CarrierName) -> bool:
    return ban.until > (name.forbidden_until or timezone.now())


def send(action: Action) -> None:
    assert action.carrier_name_id
    # Marked before the bans are read, so that whoever changes one from here on asks for another look.
    with transaction.atomic():
        row = CarrierName.objects.filter(pk=action.carrier_name_id)
        name = row.select_for_update(no_key=True).get()
        # On PostgreSQL, two workers that claim at the same moment do not see each other's lease until now.
        if ordering.under_way(name.pk).exclude(pk=action.pk).exists():
            raise CallFailed(Explanation("Another call about this name was under way."), Blame.PASSING)
        row.update(is_confirmed=False)
        bans = in_force(name)
        longest = next(iter(bans), None)
        # A new ban is always sent, because it also drops the push.
        is_new = action.kind == VendorActionKind.BAN and action.decision_id in {ban.decision_id for ban in bans}
        if _is_settled(name, longest) and not is_new:
            raise Overtaken(_why_needless(action))
        if (remote := _address(name, longest)) is None:
            raise CallFailed(NO_ADDRESS, Blame.ACCOUNT)
        # The carrier may tell one name apart by its address.
        main_address = dict(remote.address)
        targets = _targets(name, remote, on_air_under(name.account, name.remote_name) if longest else [])
        reached = [dict(target.address) for target in targets if target.remote_name == name.remote_name]
        row.update(reached=reached)
    adapter = name.account.adapter
    assert adapter.longest_ban
    limit = timezone.now() + adapter.longest_ban
    until = min(longest.until, limit) if longest else None
    try:
        _ban_each(adapter, targets, until)
    except CallFailed as failure:
        if not failure.may_have_acted:
            row.update(is_confirmed=name.is_confirmed, reached=name.reached)
        raise
    with transaction.atomic():
        _renew_by([ban for ban in bans if ban.until > limit], limit - RENEW_AHEAD)
        row.update(is_confirmed=True, forbidden_until=until, address=main_address, reached=reached if until else [])
    if action.kind == VendorActionKind.BAN and not longest:  # all that it sent was a lift of its earlier tries
        raise Overtaken(_why_needless(action))


def _targets(name: CarrierName, latest: RemoteWatch, on_air: list[RemoteWatch]) -> list[RemoteWatch]:
    """Where to call: at each push that is on air, at the latest address, and wherever a ban went before."""
    covered = [push.address for push in on_air if push.remote_name == name.remote_name]
    targets = list(on_air)
    for address in (latest.address, *name.reached):
        if address not in covered:
            covered.append(address)
            targets.append(replace(latest, address=address))
    return targets


def _ban_each(adapter: Adapter, targets: list[RemoteWatch], until: datetime | None) -> None:
    """A push that is out of reach fails the ban, but only after the others have been taken off."""
    out_of_reach = None
    for position, target in enumerate(targets):
        try:
            adapter.ban(target, until)
        except CallFailed as failure:
            failure.may_have_acted |= position > 0
            if failure.reason != OUT_OF_REACH:
                raise
            out_of_reach = failure
    if out_of_reach:
        raise out_of_reach


def in_force(name: CarrierName) -> list[Ban]:
    """The standing bans of whoever has the name, longest first."""
    return _in_force_at([name], holders_of([name.key]))[name]


def _in_force_at(names: list[CarrierName], current: dict[NameKey, list[Holder]]) -> dict[CarrierName, list[Ban]]:
    tied = defaultdict(set)
    for name_id, ban_id in Ban.objects.active().filter(names__in=names).values_list("names", "pk"):
        tied[name_id].add(ban_id)
    found = Ban.objects.filter(pk__in=set().union(*tied.values()))
    longest_first = list(found.select_related("decision__broadcast_record").order_by("-until"))
    return {
        name: [ban for ban in longest_first if ban.pk in tied[name.pk] and _is_on_holder(ban, current[name.key])]
        for name in names
    }


def _is_on_holder(ban: Ban, current: list[Holder]) -> bool:
    if ban.user_id and ban.user_id in {holder.user_id for holder in current}:
        return True
    return ban.decision.applies_to == AppliesTo.STREAM and is_held_by(current, ban.decision.broadcast_record)


def _is_settled(name: CarrierName, longest: Ban | None) -> bool:
    """Whether the carrier is known to hold just what the bans say."""
    held_until = name.forbidden_until if name.forbidden_until and name.forbidden_until > timezone.now() else None
    wanted_until = longest.until if longest else None
    return name.is_confirmed and held_until == wanted_until


def _why_needless(action: Action) -> Explanation:
    if action.kind == VendorActionKind.LIFT:
        return Explanation("The vendor already holds what the remaining bans say.")
    if Ban.objects.active().filter(decision=action.decision_id).exists():
        return Explanation("Someone else has this name at the vendor now.")
    return Explanation("The ban ran out before it could be applied.")


def _address(name: CarrierName, longest: Ban | None) -> RemoteWatch | None:
    """Where to send a ban or a lift. Only the latest push's address drops it, and a lift goes where the ban went."""
    pushes = Watch.objects.filter(account=name.account_id, remote_name=name.remote_name).exclude(address={})
    latest = None
    if longest:
        is_covered = Q(stream=longest.stream_id) | Exists(longest.caught.filter(stream=OuterRef("stream")))
        latest = pushes.filter(is_covered).order_by("pk").values_list("address", flat=True).last()
    return locate_name(name.account, RemoteWatch("", name.remote_name, latest or name.address))


def _renew_by(bans: list[Ban], moment: datetime) -> None:
    later = Q(renew_at=None) | Q(renew_at__gt=moment)
    locks.update_in_order(Ban.objects.active().filter(later, pk__in=[ban.pk for ban in bans]), renew_at=moment)
