"""Who has each name at a vendor, and who had it before. Call with the stream locked."""

from collections.abc import Collection, Iterable
from datetime import datetime

from django.core.exceptions import ValidationError
from django.db.models import Exists, Max, OuterRef, Q, QuerySet
from django.utils import timezone
from django.utils.translation import gettext as _

from moderation.models import Alias, Ban, CarrierName, PastNameOwner, Stream, Watch
from moderation.models.watches import ACTIVE_WATCH_STATUSES, LIVE_WATCHES
from moderation.streams.broadcasts import carrying_accounts, changeover
from moderation.work import locks
from moderation.work.nudge import nudge
from moderation.work.task_names import TEND_ENFORCEMENT
from vendors.models import Account

UNFINISHED = Q(wanted=True) | Q(status__in=ACTIVE_WATCH_STATUSES)


def claim(account: Account, remote_name: str, stream: Stream, former_user: str) -> None:
    """Make it the stream's one name at this account."""
    own = list(Alias.objects.filter(stream=stream, account=account))
    for given_up in [alias for alias in own if alias.remote_name != remote_name]:
        record_past_owner(account.pk, given_up.remote_name, stream, former_user, timezone.now())
        given_up.delete()
    aliases = Alias.objects.select_for_update()
    alias, is_new = aliases.get_or_create(account=account, remote_name=remote_name, defaults={"stream": stream})
    holder = stream if alias.stream_id == stream.pk else alias.stream
    if holder != stream:
        watches = holder.watches.filter(account=account, remote_name=remote_name)
        if watches.filter(UNFINISHED).exists():
            message = _("The live stream “%(name)s” has this name at the vendor.") % {"name": holder}
            raise ValidationError({"remote_name": message})
        record_past_owner(account.pk, remote_name, holder, holder.user_id, _changeover(watches))
        alias.stream = stream
        alias.save()
    if is_new or holder != stream:
        _review_bans(stream, [remote_name])


def change_hands(stream: Stream, former_user: str, *, since: datetime | None) -> None:
    """Record that the stream's names have passed to another user: `since` their broadcast began, if it has."""
    aliases = list(stream.aliases.all())
    for alias in aliases:
        watches = stream.watches.filter(account=alias.account_id, remote_name=alias.remote_name)
        record_past_owner(alias.account_id, alias.remote_name, stream, former_user, since or _changeover(watches))
    _review_bans(stream, [alias.remote_name for alias in aliases])


def is_banned_stranger(forerunner: Stream, stream: Stream, user_id: str) -> bool:
    """Whether the forerunner is banned, and only its name at the vendor ties it to this user.

    That is too little to pass a ban on.
    """
    if forerunner.is_live or forerunner.user_id or forerunner.name == stream.name or not user_id:
        return False
    return Ban.objects.active().filter(stream=forerunner).exists()


def close_history(forerunner: Stream, user_id: str) -> None:
    """Record an unannounced stream as its name's past owner, where what it did need not be this user's doing."""
    is_another_user = bool(forerunner.user_id and user_id) and forerunner.user_id != user_id
    if forerunner.account_id and (is_another_user or not forerunner.is_live):
        until = _changeover(forerunner.watches.all())
        record_past_owner(forerunner.account_id, forerunner.name, forerunner, forerunner.user_id, until)


def record_past_owner(account_id: int, remote_name: str, stream: Stream, user_id: str, until: datetime) -> None:
    PastNameOwner.objects.create(
        account_id=account_id, remote_name=remote_name, stream=stream, user_id=user_id, until=until
    )


def _changeover(watches: QuerySet[Watch]) -> datetime:
    is_going_on = watches.filter(LIVE_WATCHES | Q(ended_at=None)).exists()
    last_ended_at = None if is_going_on else watches.aggregate(last=Max("ended_at"))["last"]
    return changeover(last_ended_at, timezone.now())


def unclaimed(names: Iterable[str]) -> QuerySet[Stream]:
    """The registered streams of these names that no carrier has yet. An own server's push of that name is theirs."""
    carried = Alias.objects.filter(stream=OuterRef("pk"), account__in=carrying_accounts())
    return Stream.objects.filter(~Exists(carried), account=None, name__in=list(names))


def seen_on_air(account_id: int, pushes: Collection[Watch]) -> None:
    """Have the bans on these pushes sent again. An own server let them on while we were away, or just before a ban."""
    now = timezone.now()
    remote_names = {push.remote_name for push in pushes}
    adapter = Account.objects.get(pk=account_id).adapter
    unannounced = [push for push in pushes if push.stream.account_id]  # a registered name is nobody's disguise
    remote_names |= {name for push in unannounced for name in adapter.disguises(push.remote_name)}
    banned = CarrierName.objects.filter(account=account_id, remote_name__in=remote_names, forbidden_until__gt=now)
    theirs = Q(stream__in={push.stream_id for push in pushes}) | Q(names__in=banned)
    theirs |= Q(user_id__in={push.stream.user_id for push in pushes} - {""})
    active_bans = Ban.objects.active().filter(theirs)
    if ids := list(active_bans.values_list("pk", flat=True)):
        locks.update_in_order(Ban.objects.filter(pk__in=ids), renew_at=now)
        locks.update_in_order(banned, is_confirmed=False)
        nudge(TEND_ENFORCEMENT)


def _review_bans(stream: Stream, remote_names: Iterable[str]) -> None:
    """Mark bans for another look, so that each follows its stream to a new name and lets go of someone else's."""
    is_theirs = Q(user_id=stream.user_id) if stream.user_id else Q()
    concerned = Ban.objects.active().filter(Q(stream=stream) | Q(names__remote_name__in=remote_names) | is_theirs)
    if concerned.exists() and locks.update_in_order(concerned, renew_at=timezone.now()):
        nudge(TEND_ENFORCEMENT)
