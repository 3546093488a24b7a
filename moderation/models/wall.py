from django.db import models
from django.db.models import Q
from django.utils import timezone

from moderation.models.due import DueWork
from moderation.models.streams import Stream
from moderation.models.watches import Watch


class Snapshot(models.Model):
    """The latest plain screenshot of a watch. The vendor has passed no judgement on it."""

    watch = models.OneToOneField(Watch, models.CASCADE, primary_key=True, related_name="+")
    url = models.TextField()
    captured_at = models.DateTimeField()
    received_at = models.DateTimeField()


class Preview(DueWork):
    """A small copy of an unflagged frame, made because someone is looking at the wall, and soon deleted."""

    key = models.CharField(max_length=32, unique=True)
    stream = models.ForeignKey(Stream, models.CASCADE, related_name="+")
    watch = models.ForeignKey(Watch, models.CASCADE, related_name="+")
    source_url = models.TextField()
    host = models.CharField(max_length=255)
    was_passed = models.BooleanField()
    captured_at = models.DateTimeField()
    received_at = models.DateTimeField()
    created_at = models.DateTimeField(default=timezone.now, db_index=True)
    image = models.BinaryField(null=True)
    is_portrait = models.BooleanField(default=False)

    class Meta:
        indexes = [models.Index(fields=["id"], condition=Q(due_at__isnull=False), name="preview_due")]
