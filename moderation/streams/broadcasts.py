"""Keep a stream's broadcasts in step with its watches. Whatever writes here expects the stream to be locked."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from datetime import datetime, timedelta

from django.db.models import Exists, OuterRef, Q, QuerySet
from django.utils import timezone

from moderation.models import Broadcast, Decision, Finding, Restriction, Stream, Watch
from moderation.models.updates import update_each
from moderation.models.watches import LIVE_WATCHES
from moderation.streams.broadcasters import went_on_air
from vendors.models import Account
from vendors.registry import ADAPTERS

# A platform registers a stream as it hears of the push, so the vendor may have seen it a moment earlier.
REGISTRATION_LAG = timedelta(seconds=5)


def carrying_accounts() -> QuerySet[Account]:
    return Account.objects.filter(vendor__in=[name for name, adapter in ADAPTERS.items() if adapter.is_carrier()])


def possibly_on_air() -> QuerySet[Broadcast]:
    """The live ones, and any that we only presumed ended, until another begins."""
    later = Broadcast.objects.filter(stream=OuterRef("stream"), pk__gt=OuterRef("pk"))
    return Broadcast.objects.filter(Q(ended_at=None) | (Q(end_presumed=True) & ~Exists(later)))


def changeover(ended_at: datetime | None, registered_at: datetime) -> datetime:
    """The moment from which what a vendor sees is the new user's, given when the one before went off air."""
    if ended_at is None:
        return registered_at
    earliest = registered_at - REGISTRATION_LAG
    return min(max(ended_at, earliest), registered_at)


def is_before(captured_at: datetime, moment: datetime) -> bool:
    """Whether a frame was captured before the moment, compared in whole seconds if its time has no fraction.

    Some vendors drop the fraction of a second, which must not make a frame look earlier than it is.
    """
    return captured_at < (moment if captured_at.microsecond else moment.replace(microsecond=0))


def seen_by(watch: Watch, captured_at: datetime) -> Broadcast:
    """The broadcast that the watch was looking at. One that outlasted a change of hands has seen several."""
    broadcast = watch.broadcast_record
    while (earlier := broadcast.follows) and watch.started_at < broadcast.started_at:
        if not is_before(captured_at, changeover(earlier.ended_at, broadcast.started_at)):
            break
        broadcast = earlier
    return broadcast


def set_user(broadcast: Broadcast, user_id: str) -> None:
    """Record whose the broadcast was all along, on its findings too. Its decisions keep the user that they named."""
    has_changed = user_id != broadcast.user_id
    if has_changed:
        findings = Finding.objects.filter(stream=broadcast.stream_id, broadcast_record=broadcast)
        findings.filter(user_id=broadcast.user_id).update(user_id=user_id)
    broadcast.user_id, broadcast.user_is_certain = user_id, True
    broadcast.save(update_fields=["user_id", "user_is_certain"])
    if has_changed:
        went_on_air([broadcast])


def go_on(stream: Stream, *, has_changed_hands: bool) -> Broadcast | None:
    """The live broadcast that a registration continues, if there is one."""
    if not stream.is_live:
        return None
    live = stream.broadcasts.filter(ended_at=None).order_by("started_at", "pk")
    ours = [each for each in live if _is_by_the_registered_user(each, stream, has_changed_hands)]
    if not ours:
        return None
    if stream.user_id:
        for broadcast in ours:
            set_user(broadcast, stream.user_id)
    first, *duplicates = ours
    for duplicate in duplicates:  # several vendors saw it before it was announced
        for model in (Watch, Finding, Decision):
            model._default_manager.filter(stream=stream, broadcast_record=duplicate).update(broadcast_record=first)
        duplicate.restrictions.update(broadcast_record=first)
        first.carriers += [carrier for carrier in duplicate.carriers if carrier not in first.carriers]
        first.save(update_fields=["carriers"])
        duplicate.delete()
    return first


def _is_by_the_registered_user(broadcast: Broadcast, stream: Stream, has_changed_hands: bool) -> bool:
    says_nothing_of_user = not stream.user_id and not has_changed_hands
    if broadcast.user_id in ("", stream.user_id) or says_nothing_of_user:
        return True
    has_just_begun = not broadcast.user_is_certain and timezone.now() - broadcast.started_at < REGISTRATION_LAG
    return has_just_begun and not stream.findings.filter(broadcast_record=broadcast).exists()


def assign(watches: Sequence[Watch]) -> None:
    """Give each watch that lacks a broadcast the one going on, or a new one. A draft that it brings is saved."""
    if lacking := [watch for watch in watches if not watch.broadcast]:
        _join_or_draft(lacking, watches)
    brought = [watch.broadcast_record for watch in watches if Watch.broadcast_record.is_cached(watch)]
    if unsaved := {each.key: each for each in brought if not each.pk}:
        begun = Broadcast.objects.bulk_create(unsaved.values())
        went_on_air(begun)
        _carry_restrictions_over(begun)


def _join_or_draft(lacking: list[Watch], watches: Sequence[Watch]) -> None:
    # The stored ends are out of date until these watches are saved.
    others = Watch.objects.filter(LIVE_WATCHES, stream__in={watch.stream_id for watch in lacking})
    others = others.exclude(pk__in=[watch.pk for watch in watches if watch.pk])
    keys = {*others.values_list("broadcast_record__key", flat=True), *(w.broadcast for w in watches if w.is_live)}
    live = defaultdict(list)
    for broadcast in Broadcast.objects.filter(key__in=keys).order_by("-pk"):
        live[broadcast.stream_id].append(broadcast)
    for watch in lacking:
        user_id = watch.reported_user
        going_on = live[watch.stream_id] if watch.is_live else []
        same = next((each for each in going_on if not each.user_is_certain or each.may_be_by(user_id)), None)
        if not same:
            same = Broadcast(stream=watch.stream, user_id=user_id or watch.stream.user_id, started_at=watch.started_at)
            same.user_is_certain = bool(user_id)
            going_on.insert(0, same)
        watch.broadcast_record = same


def _carry_restrictions_over(begun: Sequence[Broadcast]) -> None:
    """Continue the stretch of a broadcast that we gave up for ended, since this may be the same one going on."""
    by_stream = {broadcast.stream_id: broadcast for broadcast in begun}
    if not Restriction.objects.filter(stream__in=by_stream).exists():  # nearly always, and far quicker to ask
        return
    between = Broadcast.objects.filter(stream=OuterRef("stream"), pk__gt=OuterRef("broadcast_record__pk"))
    presumed = Restriction.objects.not_allowed().filter(stream__in=by_stream, broadcast_record__end_presumed=True)
    latest = presumed.exclude(Exists(between.exclude(pk__in=[broadcast.pk for broadcast in begun])))
    for stretch in latest.select_related("broadcast_record"):
        successor = by_stream[stretch.stream_id]
        if stretch.broadcast_record.may_be_by(successor.user_id):
            Restriction.objects.create(
                stream_id=stretch.stream_id,
                broadcast_record=successor,
                queue_id=stretch.queue_id,
                starts_at=stretch.starts_at,
                continues=stretch,
            )


def refresh(changed: Collection[Watch]) -> None:
    """Bring the times and addresses of the broadcasts up to date with these watches, which have been saved."""
    if not changed:
        return
    streams = {watch.stream_id for watch in changed}
    watches = defaultdict(list)
    for watch in changed:
        watches[watch.broadcast].append(watch)
    may_have_pushes = not all(watch.is_driven for watch in changed)
    carriers = set(carrying_accounts().values_list("pk", flat=True)) if may_have_pushes else set()
    found = Broadcast.objects.filter(Q(key__in=watches) | Q(stream__in=streams, ended_at=None))
    live = set(Watch.objects.filter(LIVE_WATCHES, stream__in=streams).values_list("broadcast_record", flat=True))
    fields = ["started_at", "ended_at", "end_presumed", "carriers"]
    updated = []
    for broadcast in found:
        before = [getattr(broadcast, name) for name in fields]
        own = watches[broadcast.key]
        if broadcast.key in live:
            broadcast.ended_at, broadcast.end_presumed = None, False
        elif not broadcast.ended_at:
            broadcast.ended_at = max((watch.ended_at or timezone.now() for watch in own), default=timezone.now())
            broadcast.end_presumed = any(watch.end_presumed for watch in own)
        if not broadcast.follows_id:
            broadcast.started_at = min([broadcast.started_at, *(watch.started_at for watch in own)])
        broadcast.carriers = _with_addresses(broadcast, [w for w in own if w.account_id in carriers and w.remote_name])
        if before != [getattr(broadcast, name) for name in fields]:
            updated.append(broadcast)
    update_each(updated, fields)


def _with_addresses(broadcast: Broadcast, pushes: list[Watch]) -> list[dict[str, object]]:
    known = {(carrier["account"], carrier["name"]): carrier["address"] for carrier in broadcast.carriers}
    for push in pushes:
        known[push.account_id, push.remote_name] = known.get((push.account_id, push.remote_name), {}) | push.address
    return [{"account": account, "name": name, "address": address} for (account, name), address in known.items()]
