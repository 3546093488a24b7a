"""Running totals. Reports read these, so they stay quick at any size, and outlast the findings that they count."""

from django.db import models

from moderation.models.decisions import Decision


class FindingTally(models.Model):
    hour = models.IntegerField()  # of receipt, counted from 1970 in UTC
    vendor = models.CharField(max_length=32)
    category = models.CharField(max_length=16)  # of the top label, or empty for a finding that passed
    delay_band = models.SmallIntegerField()  # see `moderation.reports.tallying`
    total = models.BigIntegerField()

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["hour", "vendor", "category", "delay_band"], name="one_finding_tally")
        ]


class Judged(models.Model):
    """How one person's decision bore on one vendor's findings of one category. An undo deletes it."""

    decision = models.ForeignKey(Decision, models.CASCADE, related_name="+")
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
