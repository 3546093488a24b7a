import unicodedata
from typing import TYPE_CHECKING
from uuid import UUID

from django.db import models
from django.db.models import Q
from django.utils.translation import gettext_lazy as _

from moderation.models.broadcasts import Broadcast, BroadcastKey
from moderation.models.cases import Case
from moderation.models.deliveries import Delivery
from moderation.models.details import DetailsField
from moderation.models.restrictions import Restriction
from moderation.models.streams import Stream
from moderation.models.watches import Watch
from vendors.models import Account
from vendors.text import NAME_LENGTH
from vendors.vocabulary import Category, Kind, Suggestion

if TYPE_CHECKING:
    from moderation.models.evidence import Evidence


class Joined(models.TextChoices):
    """Why a finding joined a case that was decided already, and so was shown to nobody."""

    BEFORE_ENFORCEMENT = "before_enforcement", _("It was captured before the cut or ban took effect.")
    REPEAT = "repeat", _("It is near-identical to a frame that had just been allowed.")
    QUIET = "quiet", _("A moderator had allowed the like, and asked to keep it quiet.")
    SAME_RULE = "same_rule", _("The same rule had just decided this stream.")


class FindingOrigin(models.TextChoices):
    VENDOR = "vendor"
    HAND = "hand"  # a person flagged a plain screenshot
    PASSED_THEN_FLAGGED = "passed_then_flagged"  # a person flagged a frame that the vendor had passed
    LIVE = "live"  # a person saw it in the live view
    COMPLAINT = "complaint"  # it stands for viewers' complaints


# Such a finding borrows its watch and account, whose vendor had no part in it.
WITHOUT_VENDOR = {FindingOrigin.COMPLAINT: _("Reported by viewers"), FindingOrigin.LIVE: _("Seen live")}
FROM_A_VENDOR = ~Q(origin__in=list(WITHOUT_VENDOR))


class Finding(models.Model):
    """One screenshot, audio clip or video clip, with the vendor's suggestion."""

    account = models.ForeignKey(Account, models.PROTECT, related_name="findings", db_index=False)
    stream = models.ForeignKey(Stream, models.PROTECT, related_name="findings", db_index=False)
    watch = models.ForeignKey(Watch, models.PROTECT, related_name="findings")
    # The one on air when it was captured. An index and a constraint would slow every insert, so look by stream.
    broadcast: UUID
    broadcast_record = BroadcastKey(
        Broadcast, models.DO_NOTHING, to_field="key", related_name="+", db_index=False, db_constraint=False
    )
    user_id = models.CharField(max_length=NAME_LENGTH, blank=True)  # whom the vendor names, else the broadcast's user
    key = models.CharField(max_length=32, unique=True)  # a digest of the account and the event's meaning
    remote_id = models.CharField(max_length=NAME_LENGTH, blank=True)

    delivery = models.ForeignKey(Delivery, models.SET_NULL, null=True, related_name="findings")
    position = models.PositiveIntegerField(default=0)  # among the findings of its delivery

    origin = models.CharField(max_length=24, choices=FindingOrigin, default=FindingOrigin.VENDOR)
    # The vendor's pass that a person flagged. It describes the same frame, and may be purged first.
    original = models.ForeignKey(
        "self", models.DO_NOTHING, null=True, related_name="+", db_index=False, db_constraint=False
    )
    kind = models.CharField(max_length=16, choices=Kind)
    suggestion = models.CharField(max_length=16, choices=Suggestion)
    category = models.CharField(max_length=16, choices=Category, blank=True)  # of the top label
    score = models.FloatField(null=True)  # the highest of any label
    captured_at = models.DateTimeField()
    received_at = models.DateTimeField(db_index=True)
    text = models.TextField(blank=True)
    # Without the words of the clip before. It is null unless `text` begins with those, and may then be empty.
    own_text = models.TextField(null=True)  # noqa: DJ001
    regions = models.JSONField(default=list)
    details = DetailsField(default=dict)
    # The vendor's links, which may carry a signature. Only the evidence worker reads them.
    media_url = models.TextField(blank=True)
    context_urls = models.JSONField(default=list)

    case = models.ForeignKey(Case, models.PROTECT, null=True, related_name="findings", db_index=False)
    case_version = models.PositiveIntegerField(null=True)
    joined = models.CharField(max_length=32, choices=Joined, blank=True)
    # The stretch that it calls for, by its labels or because a person restricted it.
    grounds_for = models.ForeignKey(
        Restriction, models.DO_NOTHING, null=True, related_name="+", db_index=False, db_constraint=False
    )

    class Meta:
        verbose_name, verbose_name_plural = _("finding"), _("findings")
        indexes = [
            models.Index(fields=["stream", "id"], name="finding_by_stream"),
            models.Index(fields=["account", "id"], name="finding_by_account"),
            # Passes and screenshots are nearly all the rows, and need no index to be found.
            models.Index(
                fields=["suggestion", "id"],
                condition=Q(suggestion="review") | Q(suggestion="block"),
                name="finding_by_suggestion",
            ),
            models.Index(fields=["kind", "id"], condition=Q(kind="audio") | Q(kind="video"), name="finding_by_kind"),
            models.Index(fields=["id"], condition=Q(case=None), name="finding_unqueued"),
            models.Index(fields=["case", "case_version"], condition=Q(case__isnull=False), name="finding_case"),
            models.Index(fields=["stream", "received_at"], condition=Q(case__isnull=False), name="finding_flagged"),
            models.Index(fields=["user_id"], condition=Q(case__isnull=False), name="finding_by_user"),
        ]

    def __str__(self) -> str:
        return _("Finding %(number)s") % {"number": self.pk}

    @property
    def severity(self) -> int:
        return Suggestion(self.suggestion).severity

    @property
    def source_account(self) -> Account | None:
        """The account whose vendor took the frame or clip, if one did."""
        return None if self.origin in WITHOUT_VENDOR else self.account

    @property
    def source_title(self) -> str:
        account = self.source_account
        return account.get_vendor_display() if account else str(WITHOUT_VENDOR[FindingOrigin(self.origin)])

    @property
    def is_guest(self) -> bool:
        return self.user_id != self.broadcast_record.user_id

    @property
    def main_evidence(self) -> "Evidence | None":
        return next((evidence for evidence in self.evidence.all() if not evidence.is_context), None)

    @property
    def context_evidence(self) -> "list[Evidence]":
        return [evidence for evidence in self.evidence.all() if evidence.is_context]


class Label(models.Model):
    """One thing the vendor saw in a finding."""

    finding = models.ForeignKey(Finding, models.CASCADE, related_name="labels")
    category = models.CharField(max_length=16, choices=Category)
    code = models.CharField(max_length=NAME_LENGTH, blank=True)
    sub_label = models.CharField(max_length=NAME_LENGTH, blank=True)
    description = models.CharField(max_length=NAME_LENGTH, blank=True)  # the vendor's own term
    description_en = models.CharField(max_length=NAME_LENGTH, blank=True)
    score = models.FloatField(null=True)
    keywords = models.JSONField(default=list)
    boxes = models.JSONField(default=list)
    is_descriptive = models.BooleanField(default=False)  # such as an age or a language: it flags nothing

    class Meta:
        ordering = ["id"]
        indexes = [models.Index(fields=["category", "finding"], name="label_by_category")]


class SearchText(models.Model):
    """A finding's text, folded for matching. Chinese has no word breaks, so a search scans this narrow table."""

    finding = models.OneToOneField(Finding, models.CASCADE, primary_key=True, related_name="+")
    text = models.TextField()

    @staticmethod
    def fold(text: str) -> str:
        return unicodedata.normalize("NFKC", text).casefold()
