from typing import Any

from django import forms
from django.db.models import F, Max, Min, QuerySet
from django.utils.translation import gettext_lazy as _
from django_filters import rest_framework as filters

from moderation.cases.searching import search_findings
from moderation.models import Finding, Label
from moderation.models.findings import FROM_A_VENDOR
from moderation.web.filters.base import IdFilter, PeriodFilterSet, SearchFilter
from vendors.models import Account
from vendors.registry import vendor_choices
from vendors.vocabulary import Category, Kind, Suggestion


class FindingFilter(PeriodFilterSet):
    time_field = "received_at"

    q = SearchFilter(label=_("Text, stream or user"), method=search_findings)
    account = IdFilter(method="from_account", widget=forms.HiddenInput)
    stream = IdFilter(widget=forms.HiddenInput)
    case = IdFilter(widget=forms.HiddenInput)
    vendor = filters.ChoiceFilter(
        method="from_vendor", label=_("Vendor"), choices=vendor_choices(), empty_label=_("Any")
    )
    suggestion = filters.ChoiceFilter(label=_("Suggestion"), choices=Suggestion.choices, empty_label=_("Any"))
    category = filters.ChoiceFilter(
        label=_("Category"), choices=Category.choices, method="with_label", empty_label=_("Any")
    )
    kind = filters.ChoiceFilter(label=_("Kind"), choices=Kind.choices, empty_label=_("Any"))

    def with_label(self, findings: QuerySet[Finding], name: str, category: Any) -> QuerySet[Finding]:
        return findings.filter(pk__in=Label.objects.filter(category=category).values("finding"))

    def from_vendor(self, findings: QuerySet[Finding], name: str, vendor: str) -> QuerySet[Finding]:
        accounts = list(Account.objects.filter(vendor=vendor).values_list("pk", flat=True))
        return findings.filter(FROM_A_VENDOR, account__in=accounts)

    def from_account(self, findings: QuerySet[Finding], name: str, account_id: int) -> QuerySet[Finding]:
        return findings.filter(FROM_A_VENDOR, account=account_id)

    def filter_period(self, rows: QuerySet[Finding], name: str, value: Any) -> QuerySet[Finding]:
        """Bound the id as well as the time. Lists walk back by id, so this spares them the rows outside the period."""
        extreme, lookup = (Min, "pk__gte") if name == "since" else (Max, "pk__lte")
        within = super().filter_period(Finding.objects.all(), name, value)
        bound = within.aggregate(id=extreme(F("pk") + 0))["id"]  # the sum makes it read the index on time
        return rows.none() if bound is None else super().filter_period(rows, name, value).filter(**{lookup: bound})
