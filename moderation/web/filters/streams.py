from django.db.models import Exists, OuterRef, QuerySet
from django.utils.translation import gettext_lazy as _
from django_filters import rest_framework as filters

from moderation.models import Stream, StreamStatus, Watch
from moderation.streams.searching import search_streams
from moderation.watches.trouble import impaired_watches, troubled_watches, unchecked_watches, unstopped_watches
from moderation.web.filters.base import IdFilter, PeriodFilterSet, SearchFilter
from vendors.models import Account


def watched_by(streams: QuerySet[Stream], name: str, account: Account | int) -> QuerySet[Stream]:
    return streams.filter(Exists(Watch.objects.filter(stream=OuterRef("pk"), account=account)))


ATTENTION = {
    "unchecked": unchecked_watches,
    "troubled": troubled_watches,
    "unstopped": unstopped_watches,
    "impaired": impaired_watches,
}


class StreamFilter(PeriodFilterSet):
    account = IdFilter(method=watched_by)
    name = filters.CharFilter(strip=False)
    status = filters.ChoiceFilter(choices=StreamStatus.choices)


class StreamPageFilter(filters.FilterSet):
    q = SearchFilter(label=_("Name, title or user"), method=search_streams)
    status = filters.ChoiceFilter(label=_("Status"), choices=StreamStatus.choices, empty_label=_("Any"))
    account = filters.ModelChoiceFilter(
        label=_("Account"), queryset=Account.objects.order_by("name"), method=watched_by, empty_label=_("Any")
    )

    attention = filters.ChoiceFilter(
        label=_("Needs attention"),
        choices=[
            ("unchecked", _("Nobody is checking")),
            ("troubled", _("A watch failed")),
            ("impaired", _("Running with a fault")),
            ("unstopped", _("Could not be stopped")),
        ],
        method="needing",
        empty_label=_("Any"),
    )

    def needing(self, streams: QuerySet[Stream], name: str, attention: str) -> QuerySet[Stream]:
        return streams.filter(pk__in=ATTENTION[attention]().values("stream"))
