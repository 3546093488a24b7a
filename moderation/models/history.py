from django.db import models
from django.utils import timezone

from moderation.models.cases import Case
from moderation.models.deliveries import Delivery
from moderation.models.streams import Stream
from moderation.models.users import User
from vendors.fields import ExplanationField


class HistoryEntry(models.Model):
    """Something that happened to a stream and has no record of its own: a skip, an escalation, a vendor's verdict."""

    stream = models.ForeignKey(Stream, models.CASCADE, related_name="history")
    case = models.ForeignKey(Case, models.CASCADE, null=True, related_name="history")
    at = models.DateTimeField(default=timezone.now)
    user = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    summary = ExplanationField()
    note = models.TextField(blank=True)

    # For what a vendor reported.
    key = models.CharField(max_length=32, null=True, blank=True, unique=True)
    delivery = models.ForeignKey(Delivery, models.SET_NULL, null=True, related_name="+")
    details = models.JSONField(default=dict)
