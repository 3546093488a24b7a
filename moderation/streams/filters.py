from django.db.models import Exists, OuterRef, Q, QuerySet
from django.utils.translation import gettext_lazy as _
from django_filters import rest_framework as filters

from moderation.models import Stream, StreamStatus, Watch
from moderation.web.filters import IdFilter, PeriodFilterSet
from vendors.models import Account


def watched_by(streams: QuerySet[Stream], name: str, account: Account | int) -> QuerySet[Stream]:
    return streams.filter(Exists(Watch.objects.filter(stream=OuterRef("pk"), account=account)))


class StreamFilter(PeriodFilterSet):
    account = IdFilter(method=watched_by)
    name = filters.CharFilter(strip=False)
    status = filters.ChoiceFilter(choices=StreamStatus.choices)


class StreamPageFilter(filters.FilterSet):
    q = filters.CharFilter(label=_("Name, title or user"), method="search")
    status = filters.ChoiceFilter(label=_("Status"), choices=StreamStatus.choices, empty_label=_("Any"))
    account = filters.ModelChoiceFilter(
        label=_("Account"), queryset=Account.objects.order_by("name"), method=watched_by, empty_label=_("Any")
    )

    def search(self, streams: QuerySet[Stream], name: str, text: str) -> QuerySet[Stream]:
        return streams.filter(Q(name__icontains=text) | Q(title__icontains=text) | Q(user_id=text))
