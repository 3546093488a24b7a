from typing import Any

from django import forms
from django.db.models import Exists, OuterRef, QuerySet
from django.utils.translation import gettext_lazy as _
from django_filters import rest_framework as filters

from moderation.findings.searching import search_findings
from moderation.models import Finding, Label
from moderation.web.filters import IdFilter, PeriodFilterSet
from vendors.registry import vendor_choices
from vendors.vocabulary import Category, Kind, Suggestion


class FindingFilter(PeriodFilterSet):
    time_field = "received_at"

    q = filters.CharFilter(label=_("Text, stream or user"), method=search_findings)
    account = IdFilter(widget=forms.HiddenInput)
    stream = IdFilter(widget=forms.HiddenInput)
    case = IdFilter(widget=forms.HiddenInput)
    vendor = filters.ChoiceFilter("account__vendor", label=_("Vendor"), choices=vendor_choices(), empty_label=_("Any"))
    suggestion = filters.ChoiceFilter(label=_("Suggestion"), choices=Suggestion.choices, empty_label=_("Any"))
    category = filters.ChoiceFilter(
        label=_("Category"), choices=Category.choices, method="with_label", empty_label=_("Any")
    )
    kind = filters.ChoiceFilter(label=_("Kind"), choices=Kind.choices, empty_label=_("Any"))

    def with_label(self, findings: QuerySet[Finding], name: str, category: Any) -> QuerySet[Finding]:
        return findings.filter(Exists(Label.objects.filter(finding=OuterRef("pk"), category=category)))
