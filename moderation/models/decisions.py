from datetime import datetime
from typing import Any
from uuid import UUID

from django.db import models
from django.utils import timezone
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from moderation.models.broadcasts import Broadcast, BroadcastKey
from moderation.models.cases import Case
from moderation.models.findings import Finding
from moderation.models.reasons import in_readers_language
from moderation.models.rules import Rule
from moderation.models.streams import Stream
from moderation.models.users import User
from moderation.models.verdicts import ActionKind, AppliesTo, Scope, Verdict
from vendors.text import NAME_LENGTH
from vendors.vocabulary import Category

# A decision's `version` is that of the case as its decider saw it, which counts from 1. A direct decision, which a lead
# makes with no finding to go on, has this instead.
DIRECT_VERSION = 0
IS_DIRECT = models.Q(version=DIRECT_VERSION)


class Decision(models.Model):
    """A verdict on a case. It is never edited: an undo is a second record."""

    case = models.ForeignKey(Case, models.PROTECT, related_name="decisions")
    stream = models.ForeignKey(Stream, models.PROTECT, related_name="decisions")
    version = models.PositiveIntegerField()
    findings = models.ManyToManyField(Finding, through="Coverage", related_name="decisions")
    lease = models.UUIDField(null=True, unique=True)  # makes a double submit one decision

    # Whom and which broadcast it is about, whatever becomes of the stream.
    broadcast: UUID
    broadcast_record = BroadcastKey(Broadcast, models.RESTRICT, to_field="key", related_name="decisions")
    user_id = models.CharField(max_length=NAME_LENGTH, blank=True, db_index=True)
    is_guest = models.BooleanField(default=False)
    applies_to = models.CharField(max_length=8, choices=AppliesTo, default=AppliesTo.STREAM)

    verdict = models.CharField(max_length=16, choices=Verdict)
    category = models.CharField(max_length=16, choices=Category, blank=True)
    action = models.CharField(max_length=16, choices=ActionKind, default=ActionKind.NONE)
    ban_seconds = models.PositiveIntegerField(null=True)
    scope = models.CharField(max_length=16, choices=Scope, default=Scope.STREAM)  # of a ban
    quiet_seconds = models.PositiveIntegerField(null=True)
    note = models.TextField(blank=True)
    reason = models.JSONField(null=True)  # see `DecisionReason.as_given`

    decided_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="decisions")
    # For an automatic decision. `why` keeps the rule as it was, in case it is changed or deleted.
    rule = models.ForeignKey(Rule, models.SET_NULL, null=True, related_name="decisions")
    why = models.JSONField(null=True)
    claimed_at = models.DateTimeField(null=True)
    decided_at = models.DateTimeField(default=timezone.now, db_index=True)

    # For reports, which must outlast the findings. Waiting counts from the receipt of the first.
    hour = models.IntegerField(default=0)  # of `decided_at`, counted from 1970 in UTC
    waited_seconds = models.FloatField(default=0)
    handled_seconds = models.FloatField(null=True)
    enforced_seconds = models.FloatField(null=True)

    # The vendor's category, not the decider's.
    flagged_as = models.CharField(max_length=16, choices=Category, blank=True)
    enforced_at = models.DateTimeField(null=True)  # when its action first reached a vendor or the platform

    planned_actions: list[Any]  # not stored: the actions of a decision that has just been carried out

    class Meta:
        verbose_name, verbose_name_plural = _("decision"), _("decisions")

    def __str__(self) -> str:
        return gettext("Decision %(number)s") % {"number": self.pk}

    @property
    def decider(self) -> str:
        if self.decided_by:
            return str(self.decided_by)
        return gettext("the rule “%(name)s”") % {"name": (self.why or {}).get("name")}

    @property
    def reason_name(self) -> str:
        return in_readers_language(**self.reason["name"]) if self.reason else ""

    @property
    def made_by(self) -> str:
        return "person" if self.decided_by_id else "rule"

    @property
    def undone_at(self) -> datetime | None:
        return self.undo.undone_at if hasattr(self, "undo") else None


class Coverage(models.Model):
    """Which findings a decision was about. It outlasts an undo, which may move them to another case."""

    decision = models.ForeignKey(Decision, models.CASCADE, related_name="coverage", db_index=False)
    finding = models.ForeignKey(Finding, models.PROTECT, related_name="coverage")
    is_violating = models.BooleanField(default=False)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["decision", "finding"], name="covered_once")]


class Undo(models.Model):
    decision = models.OneToOneField(Decision, models.CASCADE, related_name="undo")
    undone_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    undone_at = models.DateTimeField(default=timezone.now)
    note = models.TextField(blank=True)
    reopened = models.ForeignKey(Case, models.PROTECT, related_name="+")
