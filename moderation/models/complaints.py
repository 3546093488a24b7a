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
    """A viewer's report. A finding stands for it in a case, and for others like it from the same moment."""

    finding = models.ForeignKey(Finding, models.CASCADE, related_name="complaints")
    reporter_id = models.CharField(max_length=NAME_LENGTH)
    category = models.CharField(max_length=16, choices=Category)
    text = models.TextField(blank=True)
    filed_at = models.DateTimeField(default=timezone.now)
    status = models.CharField(max_length=16, choices=ComplaintStatus, default=ComplaintStatus.OPEN)

    class Meta:
        indexes = [models.Index(fields=["reporter_id", "filed_at"], name="complaint_by_reporter")]
