"""A ban whose scope is the broadcaster follows them to every stream that they have on air."""

from datetime import timedelta

from django.db.models import Q

from moderation.enforcement import bans
from moderation.models import Action, AppliesTo, Ban, Broadcast, EventType, Webhook
from moderation.records import events
from moderation.streams import broadcasts

# On PostgreSQL, a registration at the very moment of the ban sees no ban, and the ban sees no stream.
SECOND_LOOK = timedelta(seconds=10)


def listeners() -> list[Webhook]:
    """The webhooks to tell of these bans. One that enforces decisions must hear, even if it is older than the event."""
    return list(dict.fromkeys(events.subscribers(EventType.BAN_APPLIED) + events.subscribers(EventType.DECISION_MADE)))


def catch(ban: Ban) -> list[Action]:
    """Tie the ban to those streams' names, and return the messages that tell the platform of any that are new."""
    if not (ban.user_id and ban.is_active):
        return []
    live = broadcasts.possibly_on_air().filter(user_id=ban.user_id, stream__user_id=ban.user_id, stream__is_named=True)
    if ban.decision.applies_to == AppliesTo.STREAM:
        live = live.exclude(key=ban.decision.broadcast)
    found = list(live.select_related("stream").order_by("pk"))
    bans.attach_names_of([(ban, broadcast.stream, broadcast) for broadcast in found])
    known = set(ban.caught.values_list("pk", flat=True))
    new = [broadcast for broadcast in found if broadcast.pk not in known]
    ban.caught.add(*new)
    return _messages(EventType.BAN_APPLIED, ban, [broadcast.stream_id for broadcast in new], listeners())


def release(ban: Ban, event: str) -> list[Action]:
    """Messages for the other streams that may have been told of it, by a webhook or on registering."""
    if not ban.user_id:
        return []
    was_on_air = Q(ended_at=None) | Q(ended_at__gte=ban.decision.decided_at)
    streams = {*Broadcast.objects.filter(was_on_air, user_id=ban.user_id).values_list("stream", flat=True)}
    streams |= {*ban.caught.values_list("stream", flat=True)}
    return _messages(EventType.BAN_LIFTED, ban, sorted(streams - {ban.stream_id}), events.subscribers(event))


def _messages(event: str, ban: Ban, stream_ids: list[int], webhooks: list[Webhook]) -> list[Action]:
    return [
        events.draft(event, webhook_id=webhook.pk, decision=ban.decision, stream_id=stream_id)
        for stream_id in stream_ids
        for webhook in webhooks
    ]
