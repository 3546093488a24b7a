from django.db import models

from moderation.models.decisions import Decision
from moderation.models.findings import Finding
from moderation.models.queues import Queue
from moderation.models.rules import Rule


class ShadowHit(models.Model):
    """A rule in shadow would have taken this finding."""

    rule = models.ForeignKey(Rule, models.CASCADE, related_name="shadow_hits")
    finding = models.ForeignKey(Finding, models.CASCADE, related_name="+")


class PendingRepeat(models.Model):
    """A finding that may repeat an allowed one waits here for a moment, until our copy of its frame can be compared."""

    finding = models.OneToOneField(Finding, models.CASCADE, related_name="+")
    until = models.DateTimeField()
    # Where it goes if it is no repeat.
    queue = models.ForeignKey(Queue, models.CASCADE, related_name="+")
    priority = models.SmallIntegerField(default=0)
    why = models.JSONField(null=True)

    class Meta:
        db_table = "moderation_hold"


class Quiet(models.Model):
    """While it lasts, more of what its decision allowed is shown to nobody. It is deleted when it is broken."""

    decision = models.OneToOneField(Decision, models.CASCADE, primary_key=True, related_name="+")
    until = models.DateTimeField(db_index=True)
