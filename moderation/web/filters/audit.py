from django.utils.translation import gettext_lazy as _
from django_filters import rest_framework as filters

from moderation.models import AuditEvent
from moderation.web.filters.base import PeriodFilterSet, SearchFilter


class AuditFilter(PeriodFilterSet):
    time_field = "at"

    event = filters.ChoiceFilter(label=_("Event"), choices=AuditEvent.choices, empty_label=_("Any"))
    actor = filters.CharFilter(label=_("Who"))
    subject = SearchFilter(label=_("Subject"), lookup_expr="icontains")
