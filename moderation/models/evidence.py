from django.db import models
from django.db.models import Q
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from moderation.models.due import DueWork
from moderation.models.findings import Finding
from vendors.payload import without_query
from vendors.text import digest


class EvidenceStatus(models.TextChoices):
    NONE = "none", _("None")  # said of a finding that has no evidence row
    PENDING = "pending", _("Pending")
    STORED = "stored", _("Stored")
    FAILED = "failed", _("Failed")
    PURGED = "purged", _("Purged")


class Evidence(DueWork):
    """Our copy of a finding's image or clip, or of one that came just before it."""

    FILES = ("file", "thumbnail", "rendition")  # the fields that name something in storage

    finding = models.ForeignKey(Finding, models.CASCADE, related_name="evidence", db_index=False)
    position = models.PositiveSmallIntegerField(default=0)  # 0 is the finding itself; the rest are context
    source_url = models.TextField()
    frame = models.CharField(max_length=32, blank=True)  # the same for every link to one image or clip
    host = models.CharField(max_length=255, blank=True)
    urgency = models.PositiveSmallIntegerField(default=0)
    is_viewers = models.BooleanField(default=False, db_default=False)  # a viewer sent it, with a complaint
    status = models.CharField(max_length=16, choices=EvidenceStatus, default=EvidenceStatus.PENDING)

    file = models.FileField(blank=True)  # the original, byte for byte. The type, size and hash are of this
    thumbnail = models.FileField(blank=True)
    rendition = models.FileField(blank=True, default="", db_default="")  # see `moderation.evidence.renditions`
    content_type = models.CharField(max_length=64, blank=True)
    size = models.PositiveIntegerField(null=True)
    sha256 = models.CharField(max_length=64, blank=True)
    fingerprint = models.BinaryField(default=bytes)  # of an image; see `moderation.evidence.perceptual_hash`
    width = models.PositiveIntegerField(null=True)
    height = models.PositiveIntegerField(null=True)

    class Meta:
        ordering = ["finding_id", "position"]
        constraints = [models.UniqueConstraint(fields=["finding", "position"], name="evidence_position")]
        indexes = [
            models.Index(fields=["-urgency", "id"], condition=Q(due_at__isnull=False), name="evidence_due"),
            models.Index(fields=["frame"], condition=Q(position=0), name="evidence_by_frame"),
        ]

    @staticmethod
    def frame_of(url: str) -> str:
        """A key for the image or clip behind a link. A vendor may sign each mention of it afresh."""
        return digest(without_query(url))

    @property
    def is_context(self) -> bool:
        return self.position > 0

    @property
    def is_portrait(self) -> bool:
        return (self.height or 0) > (self.width or 0)

    @property
    def medium(self) -> str:
        """What the copy really is: image, audio or video. It need not be what the vendor said."""
        return self.content_type.partition("/")[0]

    @property
    def url(self) -> str | None:
        """What a page shows: the rendition if there is one, else the original."""
        return reverse("evidence", args=[self.pk]) if self.status == EvidenceStatus.STORED else None

    @property
    def original_url(self) -> str | None:
        return reverse("original", args=[self.pk]) if self.rendition else self.url

    @property
    def thumbnail_url(self) -> str | None:
        return reverse("thumbnail", args=[self.pk]) if self.file and self.medium == "image" else None
