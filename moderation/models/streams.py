from django.db import models
from django.db.models import Q
from django.urls import reverse
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from moderation.models.deliveries import Delivery
from vendors.fields import ReasonField
from vendors.models import Account
from vendors.text import NAME_LENGTH


class StreamStatus(models.TextChoices):
    LIVE = "live", _("Live")
    ENDED = "ended", _("Ended")


class WatchStatus(models.TextChoices):
    STARTING = "starting", _("Starting")
    RUNNING = "running", _("Running")
    STOPPING = "stopping", _("Stopping")
    ENDED = "ended", _("Ended")
    FAILED = "failed", _("Failed")


ACTIVE_WATCH_STATUSES = (WatchStatus.STARTING, WatchStatus.RUNNING, WatchStatus.STOPPING)


class Stream(models.Model):
    """A room or channel of the customer's platform. It goes live many times and keeps its history."""

    name = models.CharField(max_length=NAME_LENGTH)
    # The account that reported it unannounced. Equal names from two accounts are two streams.
    account = models.ForeignKey(Account, models.PROTECT, null=True, related_name="streams")
    # False when a finding named no stream, so that the name is our invention and identifies nothing outside.
    is_named = models.BooleanField(default=True)
    title = models.CharField(max_length=NAME_LENGTH, blank=True)
    user_id = models.CharField(max_length=NAME_LENGTH, blank=True)
    status = models.CharField(max_length=16, choices=StreamStatus, default=StreamStatus.LIVE)
    created_at = models.DateTimeField(default=timezone.now)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["name", "account"], name="stream_name_per_account"),
            models.UniqueConstraint(fields=["name"], condition=Q(account=None), name="stream_name_registered"),
        ]

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse("stream", args=[self.pk])

    @property
    def is_live(self) -> bool:
        return self.status == StreamStatus.LIVE


class Watch(models.Model):
    """One vendor checking one stream during one broadcast."""

    stream = models.ForeignKey(Stream, models.CASCADE, related_name="watches")
    account = models.ForeignKey(Account, models.PROTECT, related_name="watches")
    remote_id = models.CharField(max_length=NAME_LENGTH, blank=True)  # empty until a message gives it
    address = models.JSONField(default=dict)  # what the vendor needs to act on the stream, in its own terms
    status = models.CharField(max_length=16, choices=WatchStatus, default=WatchStatus.RUNNING)
    error = ReasonField(null=True)
    started_at = models.DateTimeField(default=timezone.now)  # this and ended_at follow the vendor's clock
    ended_at = models.DateTimeField(null=True)
    heard_at = models.DateTimeField(default=timezone.now)
    # Lets a replay tell which watches a bad parse made.
    opened_by = models.ForeignKey(Delivery, models.SET_NULL, null=True, related_name="+")

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["account", "remote_id"], condition=~Q(remote_id=""), name="watch_remote_id"
            ),
        ]

    @property
    def is_active(self) -> bool:
        return self.status in ACTIVE_WATCH_STATUSES
