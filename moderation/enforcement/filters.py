from django import forms
from django.db.models import QuerySet
from django.utils import timezone
from django.utils.translation import gettext_lazy as _
from django_filters import rest_framework as filters

from moderation.models import Action, ActionStatus, Ban, VendorDeed
from moderation.models.enforcement import PING
from moderation.web.filters import IdFilter, PeriodFilterSet

ATTEMPTS_BEFORE_ALERT = 2


def failing_actions() -> QuerySet[Action]:
    """A test or a report to a vendor that fails harms no stream, and raises no alarm."""
    retrying = Action.objects.filter(due_at__isnull=False, error__isnull=False, attempts__gte=ATTEMPTS_BEFORE_ALERT)
    given_up = Action.objects.filter(status=ActionStatus.FAILED)
    failing = Action.objects.filter(pk__in=retrying.values("pk").union(given_up.values("pk")))
    return failing.exclude(kind__in=[PING, VendorDeed.FEEDBACK, VendorDeed.RETRACT])


def active_bans(bans: QuerySet[Ban]) -> QuerySet[Ban]:
    return bans.filter(lifted_at=None, until__gt=timezone.now())


class ActionFilter(PeriodFilterSet):
    status = filters.ChoiceFilter(choices=ActionStatus.choices)
    stream = IdFilter()
    decision = IdFilter()
    webhook = IdFilter()


class ActionPageFilter(filters.FilterSet):
    status = filters.ChoiceFilter(label=_("Status"), choices=ActionStatus.choices, empty_label=_("Any"))
    failing = filters.ChoiceFilter(
        label=_("Needs attention"),
        choices=[("true", _("Not getting through"))],
        method="only_failing",
        empty_label=_("Any"),
    )
    webhook = IdFilter(widget=forms.HiddenInput)

    def only_failing(self, actions: QuerySet[Action], name: str, value: str) -> QuerySet[Action]:
        return actions.filter(pk__in=failing_actions())


class BanFilter(PeriodFilterSet):
    time_field = "decision__decided_at"

    stream = IdFilter()
    active = filters.BooleanFilter(method="by_activity")

    def by_activity(self, bans: QuerySet[Ban], name: str, is_active: bool) -> QuerySet[Ban]:
        return active_bans(bans) if is_active else bans.exclude(pk__in=active_bans(bans))
