from collections.abc import Callable
from typing import Any

from django import forms
from django.db.models import Exists, OuterRef, QuerySet
from django.utils.translation import gettext_lazy as _
from django_filters import rest_framework as filters

from moderation.models import Stream, StreamStatus, Watch
from moderation.streams.searching import search_streams
from moderation.watches.check_state import CheckState, CheckStates, Condition
from moderation.watches.trouble import unstopped_watches
from moderation.web.filters.base import IdFilter, PeriodFilterSet, SearchFilter
from vendors.models import Account


def watched_by(streams: QuerySet[Stream], name: str, account: Account | int) -> QuerySet[Stream]:
    return streams.filter(Exists(Watch.objects.filter(stream=OuterRef("pk"), account=account)))


def in_check_state(streams: QuerySet[Stream], name: str, state: str) -> QuerySet[Stream]:
    return streams.filter(pk__in=CheckStates().ids_in(state))


# The first three are released values of `attention`, which pages no longer offer.
ATTENTION: dict[str, Callable[[], QuerySet[Any]]] = {
    "unchecked": lambda: Watch.objects.filter(
        stream__in=in_check_state(Stream.objects.all(), "", CheckState.UNCHECKED)
    ),
    "troubled": lambda: CheckStates().gaps(),
    "impaired": lambda: CheckStates().watches().filter(condition=Condition.IMPAIRED),
    "unstopped": unstopped_watches,
}


class StreamFilter(PeriodFilterSet):
    account = IdFilter(method=watched_by)
    name = filters.CharFilter(strip=False)
    status = filters.ChoiceFilter(choices=StreamStatus.choices)
    check_state = filters.ChoiceFilter(choices=CheckState.choices, method=in_check_state)


class StreamPageFilter(filters.FilterSet):
    q = SearchFilter(label=_("Name, title or user"), method=search_streams)
    status = filters.ChoiceFilter(label=_("Status"), choices=StreamStatus.choices, empty_label=_("Any"))
    account = filters.ModelChoiceFilter(
        label=_("Account"), queryset=Account.objects.real().order_by("name"), method=watched_by, empty_label=_("Any")
    )
    check_state = filters.ChoiceFilter(
        label=_("Checks"), choices=CheckState.choices, method=in_check_state, empty_label=_("Any")
    )
    attention = filters.ChoiceFilter(
        choices=[(each, each) for each in ATTENTION], method="needing", widget=forms.HiddenInput
    )

    def needing(self, streams: QuerySet[Stream], name: str, attention: str) -> QuerySet[Stream]:
        return streams.filter(pk__in=ATTENTION[attention]().values("stream"))
