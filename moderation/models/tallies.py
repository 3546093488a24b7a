"""Running totals. Reports read these, so they stay quick at any size, and outlast the findings that they count."""

from django.db import models

from moderation.models.decisions import Decision
from moderation.models.users import User


class FindingTally(models.Model):
    hour = models.IntegerField()  # of receipt, counted from 1970 in UTC
    quarter = models.SmallIntegerField(default=0)  # of that hour: not every zone's days begin on one
    vendor = models.CharField(max_length=32)
    category = models.CharField(max_length=16)  # of the top label, or empty for a finding that passed
    delay_band = models.SmallIntegerField()  # see `moderation.records.tallying`
    total = models.BigIntegerField()

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["hour", "quarter", "vendor", "category", "delay_band"], name="one_finding_tally"
            )
        ]


class Judged(models.Model):
    """How one person's decision bore on one vendor's findings of one category. An undo deletes it."""

    decision = models.ForeignKey(Decision, models.SET_NULL, null=True, related_name="+")
    decided_at = models.DateTimeField()
    vendor = models.CharField(max_length=32)
    category = models.CharField(max_length=16)
    decided = models.PositiveIntegerField(default=0)
    upheld = models.PositiveIntegerField(default=0)

    class Meta:
        abstract = True


class CaseTally(Judged):
    missed = models.PositiveIntegerField(default=0)  # frames that the vendor passed and a person found violating
    compared = models.PositiveSmallIntegerField(default=0)  # 1 if another vendor was watching
    agreed = models.PositiveSmallIntegerField(default=0)  # 1 if another flagged this category too

    class Meta:
        indexes = [models.Index(fields=["decided_at"], name="case_tally_time")]


class ScoreTally(Judged):
    band = models.PositiveSmallIntegerField()  # the score's first decimal

    class Meta:
        indexes = [models.Index(fields=["vendor", "category", "decided_at"], name="score_tally_time")]


class WorkTally(models.Model):
    """What the reports need of a person's decision, once the decision itself is purged."""

    decided_at = models.DateTimeField(db_index=True)
    hour = models.IntegerField()
    decided_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    verdict = models.CharField(max_length=16)
    waited_seconds = models.FloatField()
    enforced_seconds = models.FloatField(null=True)
    handled_seconds = models.FloatField(null=True)
