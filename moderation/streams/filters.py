from django.db.models import Exists, OuterRef, Q, QuerySet
from django.utils.translation import gettext_lazy as _
from django_filters import rest_framework as filters

from moderation.models import Stream, StreamStatus, Watch, WatchStatus
from moderation.web.filters import IdFilter, PeriodFilterSet
from vendors.models import Account


def watched_by(streams: QuerySet[Stream], name: str, account: Account | int) -> QuerySet[Stream]:
    return streams.filter(Exists(Watch.objects.filter(stream=OuterRef("pk"), account=account)))


def troubled_watches() -> QuerySet[Watch]:
    """Those that the platform wants, and that have failed or keep failing to start."""
    is_failing = Q(status=WatchStatus.FAILED) | Q(status=WatchStatus.STARTING, error__isnull=False, attempts__gte=2)
    return Watch.objects.filter(is_failing, wanted=True)


def unchecked_watches() -> QuerySet[Watch]:
    """The troubled watches of streams that no other vendor is checking."""
    return troubled_watches().exclude(
        Exists(Watch.objects.filter(stream=OuterRef("stream"), status=WatchStatus.RUNNING))
    )


def unstopped_watches() -> QuerySet[Watch]:
    return Watch.objects.filter(due_at__isnull=False, wanted=False, error__isnull=False)


ATTENTION = {"unchecked": unchecked_watches, "troubled": troubled_watches, "unstopped": unstopped_watches}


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

    attention = filters.ChoiceFilter(
        label=_("Needs attention"),
        choices=[
            ("unchecked", _("Nobody is checking")),
            ("troubled", _("A watch failed")),
            ("unstopped", _("Could not be stopped")),
        ],
        method="needing",
        empty_label=_("Any"),
    )

    def needing(self, streams: QuerySet[Stream], name: str, attention: str) -> QuerySet[Stream]:
        return streams.filter(pk__in=ATTENTION[attention]().values("stream"))

    def search(self, streams: QuerySet[Stream], name: str, text: str) -> QuerySet[Stream]:
        return streams.filter(Q(name__icontains=text) | Q(title__icontains=text) | Q(user_id=text))
