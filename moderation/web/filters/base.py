"""Filters that every list shares."""

from datetime import date
from typing import Any

from django import forms
from django.core.exceptions import ValidationError
from django.db.models import QuerySet
from django.utils.translation import gettext_lazy as _
from django_filters import rest_framework as filters

from moderation.web.pasted import MomentField


class IdFilter(filters.Filter):
    """Unlike a model choice, it costs no query, and an unknown id gives an empty list."""

    field_class = forms.IntegerField

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, min_value=0, max_value=2**63 - 1, **kwargs)


class SearchFilter(filters.CharFilter):
    def __init__(self, **kwargs: Any) -> None:
        super().__init__(max_length=255, **kwargs)


def within_calendar(moment: date) -> None:
    if not 1900 <= moment.year < 3000:  # the extremes overflow when their zone is applied
        raise ValidationError(_("Give a time between the years 1900 and 3000."))


class MomentFilter(filters.IsoDateTimeFilter):
    field_class = MomentField

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(validators=[within_calendar], widget=forms.DateTimeInput({"type": "datetime-local"}), **kwargs)


class PeriodFilterSet(filters.FilterSet):
    """`since` is inclusive and `until` exclusive, on the field that `time_field` names."""

    time_field = "created_at"

    since = MomentFilter(label=_("Since"), method="filter_period")
    until = MomentFilter(label=_("Until"), method="filter_period")

    @property
    def page_form(self) -> forms.Form:
        """The form, with the period's fields last."""
        self.form.order_fields([name for name in self.form.fields if name not in ("since", "until")])
        return self.form

    def filter_period(self, rows: QuerySet[Any], name: str, value: Any) -> QuerySet[Any]:
        lookup = "gte" if name == "since" else "lt"
        return rows.filter(**{f"{self.time_field}__{lookup}": value})
