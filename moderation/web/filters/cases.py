from typing import Any

from django import forms
from django.db.models import Exists, OuterRef, Q, QuerySet
from django.utils.translation import gettext_lazy as _
from django_filters import rest_framework as filters

from moderation.enforcement import strikes
from moderation.models import ActionKind, Case, CaseStatus, Decision, Finding, Label, Queue, Stream, Verdict
from moderation.models.findings import FROM_A_VENDOR
from moderation.streams.searching import search_streams, streams_called
from moderation.web.filters.base import IdFilter, PeriodFilterSet, SearchFilter
from moderation.web.lookups import queues_called
from vendors.registry import vendor_choices
from vendors.vocabulary import Category, Suggestion


def by_stream(rows: QuerySet, name: str, text: str) -> QuerySet:
    return rows.filter(stream__in=search_streams(Stream.objects.all(), name, text))


class CaseFilter(PeriodFilterSet):
    status = filters.ChoiceFilter(choices=CaseStatus.choices)
    stream = IdFilter()
    queue = filters.CharFilter(method="in_queue", help_text="An id or a name.")

    def in_queue(self, cases: QuerySet[Case], name: str, queue: str) -> QuerySet[Case]:
        return cases.filter(queue__in=queues_called(queue))


class DecisionFilter(PeriodFilterSet):
    time_field = "decided_at"

    q = SearchFilter(label=_("Name, title or user"), method="search")
    user_id = filters.CharFilter(method="about", strip=False, widget=forms.HiddenInput)
    stream = IdFilter(widget=forms.HiddenInput)
    case = IdFilter(widget=forms.HiddenInput)
    verdict = filters.ChoiceFilter(label=_("Decision"), choices=Verdict.choices, empty_label=_("Any"))
    action = filters.ChoiceFilter(label=_("Action"), choices=ActionKind.choices, empty_label=_("Any"))
    decided_by = filters.CharFilter("decided_by__username", label=_("Decided by"))

    def about(self, decisions: QuerySet[Decision], name: str, user_id: str) -> QuerySet[Decision]:
        return decisions.filter(strikes.is_about(user_id, 0))

    def search(self, decisions: QuerySet[Decision], name: str, text: str) -> QuerySet[Decision]:
        return decisions.filter(Q(stream__in=streams_called(text)) | Q(user_id=text))


class CasePageFilter(filters.FilterSet):
    q = SearchFilter(label=_("Stream"), method=by_stream)
    status = filters.ChoiceFilter(label=_("Status"), choices=CaseStatus.choices, empty_label=_("Any"))
    queue = filters.ModelChoiceFilter(label=_("Queue"), queryset=Queue.objects.order_by("pk"), empty_label=_("Any"))
    severity = filters.ChoiceFilter(
        label=_("Suggestion"),
        choices=[(level.severity, level.label) for level in (Suggestion.BLOCK, Suggestion.REVIEW)],
        empty_label=_("Any"),
    )
    category = filters.ChoiceFilter(
        label=_("Category"), choices=Category.choices, method="with_label", empty_label=_("Any")
    )
    vendor = filters.ChoiceFilter(
        "account__vendor", label=_("Vendor"), choices=vendor_choices(), method="with_finding", empty_label=_("Any")
    )

    def with_label(self, cases: QuerySet[Case], name: str, category: str) -> QuerySet[Case]:
        # Nested, because with a join SQLite would go through all the category's labels for each case.
        labelled = Finding.objects.filter(Exists(Label.objects.filter(finding=OuterRef("pk"), category=category)))
        return cases.filter(Exists(labelled.filter(case=OuterRef("pk"))))

    def with_finding(self, cases: QuerySet[Case], lookup: str, value: Any) -> QuerySet[Case]:
        return cases.filter(Exists(Finding.objects.filter(FROM_A_VENDOR, case=OuterRef("pk"), **{lookup: value})))
