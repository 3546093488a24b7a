from django.db import models
from django.db.models import Q
from django.urls import reverse
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from moderation.models.deliveries import Delivery
from moderation.models.due import DueWork
from vendors.control import RemoteWatch
from vendors.fields import EncryptedJSONField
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
    legal_hold = models.BooleanField(default=False)
    created_at = models.DateTimeField(default=timezone.now)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["name", "account"], name="stream_name_per_account"),
            models.UniqueConstraint(fields=["name"], condition=Q(account=None), name="stream_name_registered"),
        ]
        indexes = [models.Index(fields=["id"], condition=Q(status="live"), name="stream_live")]

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return reverse("stream", args=[self.pk])

    @property
    def is_live(self) -> bool:
        return self.status == StreamStatus.LIVE


class Alias(models.Model):
    """The name that an account's vendor uses for a registered stream."""

    account = models.ForeignKey(Account, models.CASCADE, related_name="+", db_index=False)
    remote_name = models.CharField(max_length=NAME_LENGTH)
    stream = models.ForeignKey(Stream, models.CASCADE, related_name="aliases")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["account", "remote_name"], name="one_stream_per_alias")]


class Watch(DueWork):
    """One vendor checking one stream during one broadcast."""

    due_at = models.DateTimeField(null=True)
    stream = models.ForeignKey(Stream, models.CASCADE, related_name="watches")
    account = models.ForeignKey(Account, models.PROTECT, related_name="watches")
    broadcast = models.UUIDField(null=True)  # shared by the watches of one time on air
    remote_name = models.CharField(max_length=NAME_LENGTH, blank=True)
    remote_id = models.CharField(max_length=NAME_LENGTH, blank=True)  # empty until a message gives it
    address = models.JSONField(default=dict)  # what the vendor needs to act on the stream, in its own terms
    status = models.CharField(max_length=16, choices=WatchStatus, default=WatchStatus.RUNNING)
    started_at = models.DateTimeField(default=timezone.now)  # this and ended_at follow the vendor's clock
    ended_at = models.DateTimeField(null=True)
    end_presumed = models.BooleanField(default=False)  # nobody told us, so later news may prove it wrong
    heard_at = models.DateTimeField(default=timezone.now)
    # Lets a replay tell which watches a bad parse made.
    opened_by = models.ForeignKey(Delivery, models.SET_NULL, null=True, related_name="+")

    # The platform has said that the stream is live, and not yet that it stopped. This outlasts a failure.
    wanted = models.BooleanField(default=False)
    expires_at = models.DateTimeField(null=True)

    # The rest is for watches that we start and stop at the vendor ourselves.
    ref = models.CharField(max_length=64, null=True, blank=True, unique=True)
    source = EncryptedJSONField(null=True)
    options = models.JSONField(default=dict)
    # From just before the first submit until the vendor confirms the end: a paid check may exist.
    maybe_running = models.BooleanField(default=False)
    restarts = models.PositiveSmallIntegerField(default=0)

    has_just_failed = False  # not stored: it tells `lifecycle.save` to announce the failure

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["account", "remote_id"],
                condition=~Q(remote_id="") & Q(end_presumed=False),
                name="watch_remote_id",
            ),
        ]
        indexes = [
            models.Index(fields=["remote_id"], name="watch_by_remote_id"),
            models.Index(fields=["due_at"], condition=Q(due_at__isnull=False), name="watch_due"),
            models.Index(fields=["expires_at"], condition=Q(wanted=True), name="watch_wanted"),
            models.Index(fields=["account"], condition=Q(status="running"), name="watch_running"),
        ]

    @property
    def is_active(self) -> bool:
        return self.status in ACTIVE_WATCH_STATUSES

    @property
    def is_driven(self) -> bool:
        return self.ref is not None

    @property
    def remote(self) -> RemoteWatch:
        return RemoteWatch(self.remote_id, self.remote_name, self.address)
