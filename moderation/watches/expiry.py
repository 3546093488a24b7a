"""Give up the watches whose end nobody reported."""

from datetime import timedelta

from django.conf import settings
from django.db.models import QuerySet
from django.utils import timezone

from moderation.models import HistoryEntry, Watch, WatchStatus
from moderation.watches import lifecycle, pushes
from vendors.explanations import Explanation

BATCH_SIZE = 250


def expire() -> None:
    now = timezone.now()
    overdue = Watch.objects.filter(wanted=True, expires_at__lte=now)
    give_up(overdue, Explanation("The maximum watch time ran out before the platform stopped the stream."))
    silent_since = now - timedelta(seconds=settings.SILENCE_SECONDS)
    silent = Watch.objects.filter(status=WatchStatus.RUNNING, wanted=False, heard_at__lte=silent_since)
    give_up(silent, Explanation("The vendor has been silent for so long that the stream is taken to have ended."))


def give_up(watches: QuerySet[Watch], reason: Explanation) -> None:
    while ids := list(watches.values_list("pk", flat=True)[:BATCH_SIZE]):
        with lifecycle.changing(watches.filter(pk__in=ids)) as fresh:
            for watch in fresh:
                lifecycle.stop(watch, presumed=True)
            HistoryEntry.objects.bulk_create(
                HistoryEntry(stream=stream, summary=reason) for stream in {w.stream for w in fresh}
            )
            lifecycle.save(fresh)
            pushes.follow(fresh)
