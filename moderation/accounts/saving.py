from django.db import transaction

from moderation.models import WatchStatus
from moderation.watches import lifecycle
from vendors.models import Account


@transaction.atomic
def save_account(account: Account) -> None:
    """Save it, and replace the running checks whose results could no longer reach us."""
    route = Account.objects.filter(pk=account.pk).values_list("enabled", "polling_key").first()
    account.failure = None  # it was about the old settings
    account.save()
    if route and route != (account.enabled, account.polling_key):
        running = account.watches.filter(wanted=True, ref__isnull=False, status=WatchStatus.RUNNING)
        with lifecycle.changing(running) as watches:
            # On a disabled account the replacements fail, which tells the admin that nobody checks those streams.
            watches += [lifecycle.replace(watch) for watch in watches]
