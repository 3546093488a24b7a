from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _
from django.utils.translation import pgettext_lazy

from moderation.models.findings import Finding
from vendors.text import NAME_LENGTH
from vendors.vocabulary import Category


class ComplaintStatus(models.TextChoices):
    OPEN = "open", pgettext_lazy("case status", "Open")
    UPHELD = "upheld", _("Upheld")
    DISMISSED = "dismissed", _("Dismissed")


class Complaint(models.Model):
    """A viewer's report. It counts once, however many statements they add to it."""

    # That of the statement from which it has its status. See `moderation.cases.complaints.settle`.
    finding = models.ForeignKey(Finding, models.CASCADE, related_name="complaints")
    reporter_id = models.CharField(max_length=NAME_LENGTH)
    category = models.CharField(max_length=16, choices=Category)
    text = models.TextField(blank=True)  # the words of all its statements
    filed_at = models.DateTimeField(default=timezone.now)
    status = models.CharField(max_length=16, choices=ComplaintStatus, default=ComplaintStatus.OPEN)

    class Meta:
        indexes = [models.Index(fields=["reporter_id", "filed_at"], name="complaint_by_reporter")]


class Statement(models.Model):
    """What a viewer said at one time: when they filed their complaint, or in an addition to it.

    A finding stands for it in a case. First statements that are alike, and from the same moment, share one.
    """

    complaint = models.ForeignKey(Complaint, models.CASCADE, related_name="statements")
    finding = models.ForeignKey(Finding, models.CASCADE, related_name="statements")
    is_addition = models.BooleanField(default=False)
    category = models.CharField(max_length=16, choices=Category)
    text = models.TextField(blank=True)
    folded_text = models.TextField(blank=True)  # for Search, as in `SearchText`
    made_at = models.DateTimeField(default=timezone.now)

    class Meta:
        ordering = ["id"]
