import uuid

from django.db import models
from django.utils import timezone

from moderation.models.streams import Stream
from vendors.text import NAME_LENGTH


class Broadcast(models.Model):
    """One user's one time on air, on one stream."""

    key = models.UUIDField(default=uuid.uuid4, unique=True)
    stream = models.ForeignKey(Stream, models.CASCADE, related_name="broadcasts")
    user_id = models.CharField(max_length=NAME_LENGTH, blank=True, db_index=True)
    # False if nobody said whose it is, so that it has the user that its stream had.
    user_is_certain = models.BooleanField(default=False)
    started_at = models.DateTimeField(default=timezone.now)
    ended_at = models.DateTimeField(null=True)
    end_presumed = models.BooleanField(default=False)
    viewers = models.PositiveIntegerField(null=True)  # as the platform last said
    # Each `account` that carries it, with its `name` and `address` there.
    carriers = models.JSONField(default=list)
    # The other user's broadcast whose watches it took over.
    follows = models.ForeignKey("self", models.SET_NULL, null=True, related_name="+")

    class Meta:
        indexes = [models.Index(fields=["stream"], condition=models.Q(ended_at=None), name="broadcast_live")]

    def may_be_by(self, user_id: str) -> bool:
        """Whether it could be this user's. Only two known users can be told apart."""
        return not self.user_id or not user_id or self.user_id == user_id


class BroadcastKey(models.ForeignKey):
    """A link whose raw value is called `broadcast`, since programs read that field as a UUID."""

    def get_attname(self) -> str:
        return "broadcast"
