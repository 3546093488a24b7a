"""Fetch the unflagged frames that the wall has asked for."""

from collections.abc import Sequence
from datetime import timedelta

from django.db.models import QuerySet
from django.utils import timezone

from moderation.evidence.copying import CopyFailed, download
from moderation.evidence.media import NotMedia, inspect
from moderation.models import Preview
from moderation.work import due
from moderation.work.nudge import nudge

TASK = "wall.fetch_previews"
DEADLINE_SECONDS = 5
THREADS = 3  # in all, so that evidence, which matters more, keeps its share of the machine
WORTH_FETCHING = timedelta(seconds=10)
KEPT = timedelta(minutes=3)


def request(previews: Sequence[Preview]) -> None:
    if previews:
        Preview.objects.bulk_create(previews, ignore_conflicts=True)
        nudge(TASK)


def fetch_due() -> None:
    due.drain(TASK, _waiting, _fetch, seconds=2 * DEADLINE_SECONDS + 2)
    if (old := Preview.objects.filter(created_at__lt=timezone.now() - KEPT)).exists():
        old.delete()


def _waiting() -> QuerySet[Preview]:
    now = timezone.now()
    if Preview.objects.filter(due_at__isnull=False, leased_until__gt=now).count() >= THREADS:
        return Preview.objects.none()
    return due.without_busy(
        Preview.objects.filter(created_at__gt=now - WORTH_FETCHING).order_by("-pk"), "host", THREADS - 1
    )


def _fetch(preview: Preview) -> None:
    """Download the frame and keep its thumbnail. There is one try only, as a newer frame will be along."""
    try:
        media = inspect(download(preview.watch.account, preview.source_url, DEADLINE_SECONDS))
    except (CopyFailed, NotMedia) as failure:
        due.settle(due.held(preview), error=failure.reason)
    else:
        due.settle(due.held(preview), image=media.thumbnail, is_portrait=(media.height or 0) > (media.width or 0))
