from datetime import timedelta

from django.db.models import Exists, OuterRef, Q, QuerySet
from django.utils import timezone
from django.utils.translation import gettext_lazy as _
from django_filters import rest_framework as filters

from moderation.models import Domain, DomainGoal, Stream, StreamStatus, Watch, WatchStatus
from moderation.web.filters import IdFilter, PeriodFilterSet, SearchFilter
from vendors.models import Account

SLOW_START = timedelta(seconds=30)


def search_streams(streams: QuerySet[Stream], name: str, text: str) -> QuerySet[Stream]:
    return streams.filter(Q(name__icontains=text) | Q(title__icontains=text) | Q(user_id=text))


def watched_by(streams: QuerySet[Stream], name: str, account: Account | int) -> QuerySet[Stream]:
    return streams.filter(Exists(Watch.objects.filter(stream=OuterRef("pk"), account=account)))


def _is_switched_off() -> Q:
    """The account's push domains are all paused or disconnected, so its vendor sees nothing."""
    domains = Domain.objects.filter(account=OuterRef("account"))
    return Q(Exists(domains)) & ~Q(Exists(domains.filter(goal=DomainGoal.CONNECTED))) | Q(account__enabled=False)


def troubled_watches() -> QuerySet[Watch]:
    """Those that the platform wants, and that are not checking."""
    is_slow = Q(error__isnull=False, attempts__gte=2) | Q(heard_at__lte=timezone.now() - SLOW_START)
    is_failing = Q(status=WatchStatus.FAILED) | (Q(status=WatchStatus.STARTING) & is_slow)
    return Watch.objects.filter(is_failing | _is_switched_off(), wanted=True)


def unchecked_watches() -> QuerySet[Watch]:
    """The troubled watches of streams that no other vendor is checking."""
    checking = Watch.objects.filter(stream=OuterRef("stream"), status=WatchStatus.RUNNING).exclude(_is_switched_off())
    return troubled_watches().exclude(Exists(checking))


def unstopped_watches() -> QuerySet[Watch]:
    return Watch.objects.filter(due_at__isnull=False, wanted=False, error__isnull=False)


ATTENTION = {"unchecked": unchecked_watches, "troubled": troubled_watches, "unstopped": unstopped_watches}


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
            ("unstopped", _("Could not be stopped")),
        ],
        method="needing",
        empty_label=_("Any"),
    )

    def needing(self, streams: QuerySet[Stream], name: str, attention: str) -> QuerySet[Stream]:
        return streams.filter(pk__in=ATTENTION[attention]().values("stream"))
