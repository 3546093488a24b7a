from typing import Any

from django.db.models import Exists, OuterRef, Q, QuerySet
from django.utils.translation import gettext_lazy as _
from django_filters import rest_framework as filters

from moderation.models import Case, CaseStatus, Finding, Queue, Verdict
from moderation.web.filters import IdFilter, PeriodFilterSet
from moderation.web.paging import is_id
from vendors.registry import vendor_choices
from vendors.vocabulary import Category, Suggestion


def queues_called(id_or_name: str) -> QuerySet[Queue]:
    return Queue.objects.filter(pk=id_or_name) if is_id(id_or_name) else Queue.objects.filter(name=id_or_name)


class CaseFilter(PeriodFilterSet):
    status = filters.ChoiceFilter(choices=CaseStatus.choices)
    stream = IdFilter()
    queue = filters.CharFilter(method="in_queue", help_text="An id or a name.")

    def in_queue(self, cases: QuerySet[Case], name: str, queue: str) -> QuerySet[Case]:
        return cases.filter(queue__in=queues_called(queue))


class DecisionFilter(PeriodFilterSet):
    time_field = "decided_at"

    stream = IdFilter()
    case = IdFilter()
    verdict = filters.ChoiceFilter(choices=Verdict.choices)


class CasePageFilter(filters.FilterSet):
    q = filters.CharFilter(label=_("Stream"), method="search")
    status = filters.ChoiceFilter(label=_("Status"), choices=CaseStatus.choices, empty_label=_("Any"))
    queue = filters.ModelChoiceFilter(label=_("Queue"), queryset=Queue.objects.order_by("pk"), empty_label=_("Any"))
    severity = filters.ChoiceFilter(
        label=_("Suggestion"),
        choices=[(level.severity, level.label) for level in (Suggestion.BLOCK, Suggestion.REVIEW)],
        empty_label=_("Any"),
    )
    category = filters.ChoiceFilter(
        "labels__category", label=_("Category"), choices=Category.choices, method="with_finding", empty_label=_("Any")
    )
    vendor = filters.ChoiceFilter(
        "account__vendor", label=_("Vendor"), choices=vendor_choices(), method="with_finding", empty_label=_("Any")
    )

    def search(self, cases: QuerySet[Case], name: str, text: str) -> QuerySet[Case]:
        return cases.filter(
            Q(stream__name__icontains=text) | Q(stream__title__icontains=text) | Q(stream__user_id=text)
        )

    def with_finding(self, cases: QuerySet[Case], lookup: str, value: Any) -> QuerySet[Case]:
        return cases.filter(Exists(Finding.objects.filter(case=OuterRef("pk"), **{lookup: value})))
