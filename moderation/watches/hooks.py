"""Judge an own server's hooks by what we know already: whether they reach us, and whether one is news."""

from datetime import timedelta

from django.utils import timezone

from moderation.models import Watch
from vendors.adapter import Publisher
from vendors.control import Blame, CallFailed
from vendors.explanations import Explanation
from vendors.models import Account
from vendors.own_server import UPDATES, OwnServerAdapter

LONGEST_HOOK_LEAD = timedelta(seconds=15)  # a server may list a push as begun only once its media flow
STORED_UPDATES_APART = timedelta(seconds=20)  # two of the server's lists, so that a listed push needs none
LONGEST_WITHOUT_UPDATE = timedelta(seconds=50)  # that, or nginx's default period of 30 s, with room to spare


def is_needless_update(account: Account, publisher: Publisher) -> bool:
    """Whether the hook only repeats that a push is on air, which its list or an update has lately shown."""
    if publisher.seconds_on_air is None:
        return False
    heard = Watch.objects.filter(remote_name=publisher.name, session=publisher.session, ended_at=None)
    heard = heard.filter(account=account, heard_at__gt=timezone.now() - STORED_UPDATES_APART)
    return any(UPDATES in address for address in heard.values_list("address", flat=True))


def have_come_without(account: Account, push: Watch) -> bool:
    """Whether hooks still arrived when the push's update was overdue. If not, the relay may be what fell silent."""
    return account.last_callback_at is not None and account.last_callback_at > push.heard_at + LONGEST_WITHOUT_UPDATE


def check_newest_push(account: Account, adapter: OwnServerAdapter) -> None:
    """Raise `CallFailed` if the newest push began since the account was added, and no hook has come since."""
    ages = {push.seconds_on_air: push for push in adapter.pushes() if push.seconds_on_air is not None}
    if not ages:
        return
    began = timezone.now() - timedelta(seconds=min(ages))
    last_stored = account.deliveries.order_by("pk").values_list("received_at", flat=True).last()
    was_told = any(at and at > began - LONGEST_HOOK_LEAD for at in (last_stored, account.last_callback_at))
    if began > account.created_at and not was_told:
        reason = Explanation(
            "“%(name)s” went on air, and no hook told Framewatch. Check the server's hooks and the relay's URL.",
            name=ages[min(ages)].name,
        )
        raise CallFailed(reason, Blame.ACCOUNT)
