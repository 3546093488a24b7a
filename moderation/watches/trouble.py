"""The watches that someone must look at."""

from datetime import timedelta

from django.db.models import Exists, OuterRef, Q, QuerySet
from django.utils import timezone

from moderation.models import AuditEvent, Domain, DomainGoal, Stream, Watch, WatchStatus
from moderation.records import audit
from moderation.watches import lifecycle
from moderation.watches.states import Event
from vendors.registry import own_servers

SLOW_START = timedelta(seconds=30)


def _is_switched_off() -> Q:
    """The account is disabled, or its push domains are all paused or disconnected, so its vendor sees nothing."""
    domains = Domain.objects.filter(account=OuterRef("account"))
    are_all_domains_off = Q(Exists(domains)) & ~Q(Exists(domains.filter(goal=DomainGoal.CONNECTED)))
    return are_all_domains_off | Q(account__enabled=False)


def troubled_watches() -> QuerySet[Watch]:
    """Those that the platform wants, and that are not checking."""
    is_slow = Q(error__isnull=False, attempts__gte=2) | Q(heard_at__lte=timezone.now() - SLOW_START)
    is_failing = Q(status=WatchStatus.FAILED) | (Q(status=WatchStatus.STARTING) & is_slow)
    return Watch.objects.filter(is_failing | _is_switched_off(), wanted=True)


def unchecked_watches() -> QuerySet[Watch]:
    """The troubled watches of streams that no other vendor is checking."""
    checking = Watch.objects.filter(stream=OuterRef("stream"), status=WatchStatus.RUNNING).exclude(_is_switched_off())
    return troubled_watches().exclude(Exists(checking.exclude(account__vendor__in=own_servers())))


def impaired_watches() -> QuerySet[Watch]:
    """Those that run, and of which the vendor has said that a part does not, such as the sound."""
    return Watch.objects.filter(status=WatchStatus.RUNNING, error__isnull=False)


def unstopped_watches() -> QuerySet[Watch]:
    retrying = Watch.objects.filter(due_at__isnull=False, wanted=False, error__isnull=False)
    abandoned = Watch.objects.filter(is_abandoned=True)
    return Watch.objects.filter(pk__in=retrying.values("pk").union(abandoned.values("pk")))


def acknowledge(stream: Stream) -> None:
    """Stop warning of the stream's checks that we gave up closing, because an admin has seen to them."""
    with lifecycle.changing(stream.watches.filter(is_abandoned=True)) as watches:
        for watch in watches:
            lifecycle.undergo(watch, Event.ACKNOWLEDGE)
            audit.record(AuditEvent.WATCH, f"stream {stream}", account=str(watch.account), task=watch.remote_id)
