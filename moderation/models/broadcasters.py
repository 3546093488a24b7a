from django.db import models
from django.urls import reverse
from django.utils import timezone

from moderation.models.broadcasts import Broadcast
from moderation.models.users import User
from vendors.text import NAME_LENGTH

MOST_TAGS, TAG_LENGTH = 20, 40


class Broadcaster(models.Model):
    """A user of the platform who goes on air, as a host or a guest. Other rows name them by `user_id`."""

    user_id = models.CharField(max_length=NAME_LENGTH, unique=True)
    # Two lists, so that neither the leads nor the platform can wipe out the other's.
    tags = models.JSONField(default=list)
    platform_tags = models.JSONField(default=list)
    # For a guest who has no broadcast of their own: where a decision about them can be recorded.
    first_seen_on = models.ForeignKey(Broadcast, models.SET_NULL, null=True, related_name="+")
    created_at = models.DateTimeField(default=timezone.now)

    def __str__(self) -> str:
        return self.user_id

    def get_absolute_url(self) -> str:
        return reverse("broadcaster", args=[self.pk])

    @property
    def all_tags(self) -> list[str]:
        return list(dict.fromkeys([*self.tags, *self.platform_tags]))


class Note(models.Model):
    """What a moderator wants colleagues to know about a broadcaster."""

    broadcaster = models.ForeignKey(Broadcaster, models.CASCADE, related_name="notes")
    author = models.ForeignKey(User, models.PROTECT, related_name="+")
    text = models.TextField()
    created_at = models.DateTimeField(default=timezone.now)
