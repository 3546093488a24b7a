"""Notice that an own server's hooks do not reach us, which no server can tell by itself."""

from datetime import timedelta

from django.utils import timezone

from vendors.control import Blame, CallFailed
from vendors.explanations import Explanation
from vendors.models import Account
from vendors.own_server import OwnServerAdapter

LONGEST_HOOK_LEAD = timedelta(seconds=15)  # a server may list a push as begun only once its media flow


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
