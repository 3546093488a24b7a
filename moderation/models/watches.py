from datetime import timedelta
from enum import Enum
from typing import NamedTuple
from uuid import UUID

from django.db import models
from django.db.models import Q
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from moderation.models.broadcasts import Broadcast, BroadcastKey
from moderation.models.deliveries import Delivery
from moderation.models.due import DueWork
from moderation.models.streams import Stream
from vendors.control import RemoteWatch
from vendors.fields import EncryptedJSONField
from vendors.models import Account
from vendors.text import NAME_LENGTH


class WatchStatus(models.TextChoices):
    STARTING = "starting", _("Starting")
    RUNNING = "running", _("Running")
    STOPPING = "stopping", _("Stopping")
    ENDED = "ended", _("Ended")
    FAILED = "failed", _("Failed")


SILENT_AFTER = timedelta(seconds=90)
ACTIVE_WATCH_STATUSES = (WatchStatus.STARTING, WatchStatus.RUNNING, WatchStatus.STOPPING)


# The one meaning of "live": a broadcast is live while it has such a watch, and a stream while a broadcast is.
LIVE_WATCHES = Q(wanted=True) | Q(status=WatchStatus.RUNNING)
STANDING_IN = Q(wanted=True, stands_in_for__isnull=False)


class Columns(NamedTuple):
    status: str
    wanted: bool = False
    maybe_running: bool = False
    end_presumed: bool = False
    is_abandoned: bool = False


class WatchState(Enum):
    """Every state of a watch, and how it is stored. `moderation.watches.states` has the transitions."""

    # A check that we start.
    QUEUED = Columns(WatchStatus.STARTING, wanted=True)
    SUBMITTED = Columns(WatchStatus.STARTING, wanted=True, maybe_running=True)
    CHECKING = Columns(WatchStatus.RUNNING, wanted=True, maybe_running=True)
    # One that the vendor runs by itself: on a stream that the platform has registered, or has not.
    EXPECTED = Columns(WatchStatus.RUNNING, wanted=True)
    OBSERVED = Columns(WatchStatus.RUNNING)
    # The stream is on air, and this vendor is not known to be checking it.
    FAILED = Columns(WatchStatus.FAILED, wanted=True)
    FAILED_UNSURE = Columns(WatchStatus.FAILED, wanted=True, maybe_running=True)
    # Nobody wants it, and it may still cost money.
    CLOSING = Columns(WatchStatus.STOPPING, maybe_running=True)
    CLOSING_AGAIN = Columns(WatchStatus.ENDED, maybe_running=True)
    STUCK = Columns(WatchStatus.FAILED, maybe_running=True)
    ABANDONED = Columns(WatchStatus.FAILED, maybe_running=True, is_abandoned=True)
    # It is over.
    ENDED = Columns(WatchStatus.ENDED)
    ENDED_BADLY = Columns(WatchStatus.FAILED)
    PRESUMED_ENDED = Columns(WatchStatus.ENDED, end_presumed=True)


class Watch(DueWork):
    """One vendor checking one stream during one broadcast."""

    due_at = models.DateTimeField(null=True)
    stream = models.ForeignKey(Stream, models.CASCADE, related_name="watches")
    # An account has nearly every row, and SQLite would prefer an index on it to a better one.
    account = models.ForeignKey(Account, models.PROTECT, related_name="watches", db_index=False)
    broadcast: UUID
    broadcast_record = BroadcastKey(Broadcast, models.RESTRICT, to_field="key", related_name="watches")
    remote_name = models.CharField(max_length=NAME_LENGTH, blank=True)
    remote_id = models.CharField(max_length=NAME_LENGTH, blank=True)  # empty until a message gives it
    address = models.JSONField(default=dict)  # what the vendor needs to act on the stream, in its own terms
    status = models.CharField(max_length=16, choices=WatchStatus, default=WatchStatus.RUNNING)
    started_at = models.DateTimeField(default=timezone.now)  # this and ended_at follow the vendor's clock
    ended_at = models.DateTimeField(null=True)
    end_presumed = models.BooleanField(default=False)  # nobody told us, so later news may prove it wrong
    error_mended_by = models.CharField(max_length=16, blank=True)  # as in `VendorNote`, for an error while it runs
    heard_at = models.DateTimeField(default=timezone.now)
    # Set once the vendor is known to report every frame, so that silence means trouble.
    results_due_by = models.DateTimeField(null=True)
    # Lets a replay tell which watches a bad parse made.
    opened_by = models.ForeignKey(Delivery, models.SET_NULL, null=True, related_name="+")

    # The platform has said that the stream is live, and not yet that it stopped. This outlasts a failure.
    wanted = models.BooleanField(default=False)
    expires_at = models.DateTimeField(null=True)

    session = models.CharField(max_length=NAME_LENGTH, blank=True)  # as in `FindingOrigin`

    # The rest is for watches that we start and stop at the vendor ourselves.
    ref = models.CharField(max_length=64, null=True, blank=True, unique=True)
    source = EncryptedJSONField(null=True)
    options = models.JSONField(default=dict)
    # From just before the first submit until the vendor confirms the end: a paid check may exist.
    maybe_running = models.BooleanField(default=False)
    is_abandoned = models.BooleanField(default=False)
    push = models.TextField(blank=True)  # the `as_push` of the carrier's watch that started it, if one did
    # It failed because the vendor refused the account, so it will serve to try the account again.
    waits_for_account = models.BooleanField(default=False)
    # For a standby's check, the account that the platform asked for.
    stands_in_for = models.ForeignKey(Account, models.SET_NULL, null=True, related_name="+", db_index=False)
    restarts = models.PositiveSmallIntegerField(default=0)

    reported_user = ""  # not stored: whose broadcast the vendor says that it is
    was_just_heard = False  # not stored: a report in this batch is about it
    has_just_begun = False  # not stored: a carrier's first word of this push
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
            models.Index(fields=["remote_name"], name="watch_by_name"),
            # A stream's watches pile up for years, and nearly all work is about its latest.
            models.Index(fields=["stream", "ended_at"], name="watch_by_end"),
            models.Index(fields=["stream"], condition=LIVE_WATCHES, name="watch_live"),
            models.Index(fields=["due_at"], condition=Q(due_at__isnull=False), name="watch_due"),
            models.Index(fields=["expires_at"], condition=Q(wanted=True), name="watch_wanted"),
            models.Index(fields=["account"], condition=Q(status="running"), name="watch_running"),
            models.Index(fields=["id"], condition=Q(is_abandoned=True), name="watch_abandoned"),
            models.Index(fields=["account"], condition=Q(wanted=True, status="failed"), name="watch_failed"),
            models.Index(fields=["stream"], condition=STANDING_IN, name="watch_standing_in"),
        ]

    @property
    def state(self) -> WatchState:
        return WatchState(Columns(*(getattr(self, name) for name in Columns._fields)))

    @property
    def is_live(self) -> bool:
        return self.wanted or self.status == WatchStatus.RUNNING

    @property
    def is_active(self) -> bool:
        return self.status in ACTIVE_WATCH_STATUSES

    @property
    def is_driven(self) -> bool:
        return self.ref is not None

    @property
    def as_push(self) -> str:
        return f"{self.account_id} {self.address.get('place') or self.address.get('app', '')}"

    @property
    def remote(self) -> RemoteWatch:
        return RemoteWatch(self.remote_id, self.remote_name, self.address)
