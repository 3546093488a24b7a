from django.db import models
from django.db.models import Q
from django.utils import timezone

from moderation.models.decisions import Decision
from moderation.models.findings import Finding
from moderation.models.users import User
from moderation.models.verdicts import Verdict


class Check(models.Model):
    """A second look: at a decision, at a frame that a vendor passed, or at one that was held back."""

    decision = models.OneToOneField(Decision, models.CASCADE, null=True, related_name="+")
    sample = models.ForeignKey(Finding, models.SET_NULL, null=True, related_name="checks")
    held_by = models.ForeignKey(Decision, models.CASCADE, null=True, related_name="+")  # which kept the sample quiet
    vendor = models.CharField(max_length=32, blank=True)  # the sample's, which outlasts it
    created_at = models.DateTimeField(default=timezone.now)

    checker = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    leased_until = models.DateTimeField(null=True)
    verdict = models.CharField(max_length=16, choices=Verdict, blank=True)
    checked_at = models.DateTimeField(null=True)

    is_disputed = models.BooleanField(default=False)  # the checker saw a decision differently
    settled_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    first_was_right = models.BooleanField(null=True)

    class Meta:
        indexes = [
            models.Index(fields=["id"], condition=Q(checked_at=None), name="check_waiting"),
            models.Index(fields=["checked_at"], name="check_time"),
        ]
