"""Whether the customer's own media server may let a publisher on air. It only reads, and so waits for no lock."""

from datetime import timedelta

from django.utils import timezone

from moderation.enforcement import bans
from moderation.enforcement.vendor_actions import CLOCK_SLACK
from moderation.models import Action, ActionStatus, Ban, CarrierName, Stream, VendorActionKind
from moderation.records import events
from moderation.watches import names
from vendors.adapter import Publisher
from vendors.models import Account
from vendors.own_server import OUT_OF_REACH


def is_kept_off(account: Account, publisher: Publisher) -> bool:
    """Whether the publisher is being cut, or their name is banned, or one that it may disguise.

    A registered name is nobody's disguise.
    """
    stream = _stream_called(account, publisher.name)
    if _is_banned(account, publisher.name, stream) or _is_being_cut(account, publisher):
        return True
    is_registered = stream is not None and stream.account_id is None
    disguises = () if is_registered else publisher.disguises
    return any(_is_banned(account, name, _stream_called(account, name)) for name in disguises)


def _is_being_cut(account: Account, publisher: Publisher) -> bool:
    """Whether a cut was found to be right for this session, and could not reach it."""
    if publisher.seconds_on_air is None:
        return False
    began = timezone.now() - timedelta(seconds=publisher.seconds_on_air)
    cuts = Action.objects.filter(
        lane=events.lane_of(account_id=account.pk),
        due_at__isnull=False,
        status=ActionStatus.PENDING,
        kind=VendorActionKind.CUT,
        watch__remote_name=publisher.name,
        watch__session=publisher.session,
        created_at__gte=began - CLOCK_SLACK,  # a session's id comes again after a restart
    )
    return OUT_OF_REACH in cuts.values_list("error", flat=True)


def _stream_called(account: Account, name: str) -> Stream | None:
    aliased = Stream.objects.filter(aliases__account=account, aliases__remote_name=name)
    unannounced = Stream.objects.filter(account=account, name=name)
    return aliased.first() or unannounced.first() or names.unclaimed([name]).first()


def _is_banned(account: Account, name: str, stream: Stream | None) -> bool:
    if stream and Ban.objects.covering(stream, stream.user_id).exists():
        return True
    return any(map(bans.in_force, CarrierName.objects.filter(account=account, remote_name=name)))
