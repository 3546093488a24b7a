"""Keep a row for everyone who has been on air, with their tags."""

import unicodedata
from collections.abc import Iterable, Mapping

from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from moderation.models import AuditEvent, Ban, Broadcast, Broadcaster, Stream
from moderation.models.broadcasters import MOST_TAGS, TAG_LENGTH
from moderation.records import audit
from moderation.work import locks
from moderation.work.nudge import nudge
from moderation.work.task_names import TEND_ENFORCEMENT
from vendors import pasting


def meet(seen_on: Mapping[str, Broadcast]) -> None:
    """Make a row for each user who has none. `seen_on` maps a user's id to a broadcast that they are on."""
    if user_ids := [user_id for user_id in seen_on if user_id]:
        # Sorted, so that two nodes that meet the same people cannot deadlock.
        unknown_ids = sorted(set(user_ids) - {known.user_id for known in called(user_ids)})
        new = [Broadcaster(user_id=user_id, first_seen_on_id=seen_on[user_id].pk) for user_id in unknown_ids]
        Broadcaster.objects.bulk_create(new, ignore_conflicts=True)


def went_on_air(broadcasts: Iterable[Broadcast]) -> None:
    """Record the hosts, and have their bans renewed now: one that covers all a host's streams must reach these too."""
    if hosts := {broadcast.user_id: broadcast for broadcast in broadcasts if broadcast.user_id}:
        meet(hosts)
        active_bans = Ban.objects.active().filter(user_id__in=hosts)
        if active_bans.exists() and locks.update_in_order(active_bans, renew_at=timezone.now()):
            nudge(TEND_ENFORCEMENT)


def called(user_ids: list[str]) -> list[Broadcaster]:
    return list(Broadcaster.objects.filter(user_id__in=user_ids))


def fold_tag(tag: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", pasting.visible(tag)).casefold().split())


def clean_tags(tags: Iterable[str]) -> list[str]:
    cleaned = list(dict.fromkeys(filter(None, map(fold_tag, tags))))
    if len(cleaned) > MOST_TAGS or any(len(tag) > TAG_LENGTH or "," in tag or "\0" in tag for tag in cleaned):
        message = _("Give at most %(count)s tags, each of at most %(length)s characters and with no comma.")
        raise ValidationError({"tags": message % {"count": MOST_TAGS, "length": TAG_LENGTH}})
    return cleaned


@transaction.atomic
def set_tags(broadcaster: Broadcaster, tags: Iterable[str], *, by_platform: bool = False) -> None:
    """Replace the platform's tags, or the console's. Rules act on them, so a change is audited."""
    name = "platform_tags" if by_platform else "tags"
    before = getattr(broadcaster, name)
    after = clean_tags(tags)
    if before != after:
        setattr(broadcaster, name, after)
        broadcaster.save(update_fields=[name])
        audit.record(AuditEvent.BROADCASTER, f"broadcaster {broadcaster}", changed={name: [before, after]})


def set_viewers(stream: Stream, viewers: int) -> None:
    """Store the count on the broadcast that is on air, so that the next one does not inherit it."""
    stream.broadcasts.filter(ended_at=None).update(viewers=viewers)


def streams_of(user_id: str) -> QuerySet[Stream]:
    """Those that the user has been on as a host."""
    return Stream.objects.filter(pk__in=Broadcast.objects.filter(user_id=user_id).values("stream"))
