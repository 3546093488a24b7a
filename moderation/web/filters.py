"""Filters that every list shares."""

from datetime import datetime
from typing import Any

from django import forms
from django.core.exceptions import ValidationError
from django.db.models import QuerySet
from django.utils.translation import gettext as _
from django_filters import rest_framework as filters


class IdFilter(filters.Filter):
    """Unlike a model choice, it costs no query, and an unknown id gives an empty list."""

    field_class = forms.IntegerField

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, min_value=0, max_value=2**63 - 1, **kwargs)


def _within_calendar(moment: datetime) -> None:
    if not 1900 <= moment.year < 3000:  # the extremes overflow when their zone is applied
        raise ValidationError(_("Give a time between the years 1900 and 3000."))


class PeriodFilterSet(filters.FilterSet):
    """`since` is inclusive and `until` exclusive, on the field that `time_field` names."""

    time_field = "created_at"

    since = filters.IsoDateTimeFilter(method="filter_period", validators=[_within_calendar])
    until = filters.IsoDateTimeFilter(method="filter_period", validators=[_within_calendar])

    def filter_period(self, rows: QuerySet[Any], name: str, value: Any) -> QuerySet[Any]:
        return rows.filter(**{f"{self.time_field}__{'gte' if name == 'since' else 'lt'}": value})
