"""Test an account or a webhook at an admin's request, and keep the result."""

from moderation.enforcement import sending
from moderation.models import AccountJob, Action, JobKind, Webhook
from moderation.records import audit
from moderation.watches import hooks
from vendors.adapter import Adapter
from vendors.control import CallFailed
from vendors.explanations import Explanation
from vendors.models import Account
from vendors.own_server import OwnServerAdapter


def try_account(account: Account) -> Explanation:
    """Test the saved settings. Raises `CallFailed`, which the account's page shows until a test passes."""
    try:
        proof = try_settings(account, account.adapter)
    except CallFailed as failure:
        result = {"error": failure.reason, "due_at": None}
        AccountJob.objects.update_or_create(account=account, kind=JobKind.TEST, defaults=result)
        raise
    forget_failed_test(account)
    return proof


def try_settings(account: Account, adapter: Adapter) -> Explanation:
    """Test settings that need not be the saved ones. Raises `CallFailed`."""
    try:
        proof = adapter.test_connection()
        if account.pk and isinstance(adapter, OwnServerAdapter):
            hooks.check_newest_push(account, adapter)
    except CallFailed as failure:
        audit.record_test(account, failure.reason)
        raise
    audit.record_test(account, None)
    return proof


def forget_failed_test(account: Account) -> None:
    account.jobs.filter(kind=JobKind.TEST).delete()


def try_webhook(webhook: Webhook) -> Action:
    action = sending.ping(webhook)
    audit.record_test(webhook, action.error)
    return action
