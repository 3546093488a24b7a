"""The bans that stand, and the actions that are not getting through."""

from django.db.models import QuerySet
from django.utils import timezone

from moderation.models import Action, ActionStatus, Ban, VendorDeed
from moderation.models.enforcement import PING

ATTEMPTS_BEFORE_ALERT = 2


def failing_actions() -> QuerySet[Action]:
    """A test or a report to a vendor that fails harms no stream, and raises no alarm."""
    retrying = Action.objects.filter(due_at__isnull=False, error__isnull=False, attempts__gte=ATTEMPTS_BEFORE_ALERT)
    given_up = Action.objects.filter(status=ActionStatus.FAILED)
    failing = Action.objects.filter(pk__in=retrying.values("pk").union(given_up.values("pk")))
    return failing.exclude(kind__in=[PING, VendorDeed.FEEDBACK, VendorDeed.RETRACT])


def active_bans(bans: QuerySet[Ban]) -> QuerySet[Ban]:
    return bans.filter(lifted_at=None, until__gt=timezone.now())
