from datetime import timedelta

from django.db import models
from django.utils import timezone

from moderation.models.due import DueWork


class Heartbeat(models.Model):
    """When a worker last took a message from this Celery queue. That proves the scheduler and the broker too."""

    STALE_AFTER = timedelta(seconds=30)

    queue = models.CharField(max_length=32, primary_key=True)
    at = models.DateTimeField(default=timezone.now)


class Purge(DueWork):
    """The progress of retention through one kind of data."""

    kind = models.CharField(max_length=32, unique=True)
    cursor = models.BigIntegerField(default=0)  # the last id that this round has looked at
