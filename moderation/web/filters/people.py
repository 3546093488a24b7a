from django import forms
from django.db.models import Q, QuerySet
from django.utils.translation import gettext_lazy as _
from django_filters import rest_framework as filters

from moderation.cases.searching import statements_saying
from moderation.models import Broadcaster, Complaint, ComplaintStatus, Statement
from moderation.streams.broadcasters import fold_tag
from moderation.web.filters.base import IdFilter, PeriodFilterSet, SearchFilter
from vendors.vocabulary import Category

MOST_TAGGED = 10_000


class BroadcasterFilter(PeriodFilterSet):
    q = SearchFilter(label=_("User ID or tag"), method="search")
    user_id = filters.CharFilter(strip=False, widget=forms.HiddenInput)

    def search(self, people: QuerySet[Broadcaster], name: str, text: str) -> QuerySet[Broadcaster]:
        """Match part of a user id, or a tag. SQLite cannot look into a JSON list, so the rows with tags are read."""
        tagged = Broadcaster.objects.exclude(tags=[], platform_tags=[]).values_list("pk", "tags", "platform_tags")
        tag = fold_tag(text)
        found = [pk for pk, ours, theirs in tagged.order_by("-pk").iterator() if tag in ours or tag in theirs]
        return people.filter(Q(user_id__icontains=text) | Q(pk__in=found[:MOST_TAGGED]))


class ComplaintFilter(PeriodFilterSet):
    time_field = "filed_at"

    q = SearchFilter(label=_("What viewers said"), method="search")
    status = filters.ChoiceFilter(label=_("Status"), choices=ComplaintStatus.choices, empty_label=_("Any"))
    category = filters.ChoiceFilter(
        "category", label=_("Category"), choices=Category.choices, method="with_statement", empty_label=_("Any")
    )
    reporter_id = filters.CharFilter(strip=False, widget=forms.HiddenInput)
    stream = IdFilter("finding__stream", widget=forms.HiddenInput)
    case = IdFilter("finding__case", method="with_statement", widget=forms.HiddenInput)

    def search(self, complaints: QuerySet[Complaint], name: str, text: str) -> QuerySet[Complaint]:
        return complaints.filter(pk__in=statements_saying(text).values("complaint"))

    def with_statement(self, complaints: QuerySet[Complaint], lookup: str, value: object) -> QuerySet[Complaint]:
        return complaints.filter(pk__in=Statement.objects.filter(**{lookup: value}).values("complaint"))
