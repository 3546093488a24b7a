import json

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils.translation import gettext_lazy as _
from django_filters import rest_framework as filters
from rest_framework import serializers

from moderation.models import Ability, AuditEntry, AuditEvent
from moderation.users.access import page_for
from moderation.web.filters import PeriodFilterSet, SearchFilter
from moderation.web.paging import page_of
from moderation.web.viewsets import ResultsViewSet


class AuditFilter(PeriodFilterSet):
    time_field = "at"

    event = filters.ChoiceFilter(label=_("Event"), choices=AuditEvent.choices, empty_label=_("Any"))
    actor = filters.CharFilter(label=_("Who"))
    subject = SearchFilter(label=_("Subject"), lookup_expr="icontains")


class AuditEntrySerializer(serializers.ModelSerializer):
    class Meta:
        model = AuditEntry
        fields = ["id", "at", "event", "actor", "address", "subject", "details"]


class AuditViewSet(ResultsViewSet):
    """Who did what. `actor` is empty for a rule, a command, or someone who is not signed in."""

    queryset = AuditEntry.objects.all()
    serializer_class = AuditEntrySerializer
    filterset_class = AuditFilter
    read_ability = Ability.AUDIT


@page_for(Ability.AUDIT)
def audit_log(request: HttpRequest) -> HttpResponse:
    chosen = AuditFilter(request.GET, AuditEntry.objects.all())
    page = page_of(chosen.qs, request)
    rows = [(entry, json.dumps(entry.details, ensure_ascii=False)[1:-1]) for entry in page.rows]
    return render(request, "audit/list.html", {"filters": chosen.page_form, "page": page, "rows": rows})
