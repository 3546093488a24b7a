"""What a decider says, checked."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from django.core.exceptions import ValidationError
from django.utils.translation import gettext_lazy as _

from moderation.enforcement import planning
from moderation.models import ActionKind, Broadcast, Decision, DecisionReason, Finding, Scope, Stream, User, Verdict
from moderation.models.policy import MAX_QUIET_SECONDS
from moderation.models.verdicts import MAX_BAN_SECONDS, STOPPING_ACTIONS
from moderation.records import tallying
from vendors.vocabulary import Category

DEFAULT_BAN_SECONDS = 24 * 3600


@dataclass(frozen=True)
class Ruling:
    """What the decider says. A violation without a category takes that of its worst finding."""

    verdict: str
    category: str | None = None
    action: str = ActionKind.NONE
    ban_seconds: int | None = None
    note: str = ""
    violating: Collection[int] = ()  # the findings at fault; none named means all
    user_id: str | None = None  # decide only this person's findings, and leave the others' in review
    spare_host: bool = False  # if a guest is at fault, cut or ban the guest alone
    quiet_seconds: int | None = None  # with an allow, how long to hold back more of the same
    scope: str = Scope.STREAM  # of a ban. It falls back to the stream if nobody knows who is on it
    reason: DecisionReason | None = None  # gives the category, unless that is given too
    watched: tuple[Broadcast, datetime] | None = None  # what the decider last saw live, and when

    def __post_init__(self) -> None:
        known: dict[str, list[Any]] = {
            "verdict": Verdict.values,
            "action": ActionKind.values,
            "scope": Scope.values,
            "category": [None, "", *Category.values],
        }
        for name, values in known.items():
            if getattr(self, name) not in values:
                choices = ", ".join(filter(None, values))
                raise ValidationError({name: _("Choose one of: %(values)s.") % {"values": choices}})
        if self.ban_seconds is not None and not 0 < self.ban_seconds <= MAX_BAN_SECONDS:
            raise ValidationError({"ban_seconds": _("A ban lasts from one second to ten years.")})
        if self.verdict == Verdict.ALLOW and self.action != ActionKind.NONE:
            raise ValidationError({"action": _("Only a violation can have an action.")})
        if self.verdict == Verdict.ALLOW and self.violating:
            raise ValidationError({"violating": _("Only a violation has violating findings.")})
        if self.ban_seconds and self.action != ActionKind.BAN:
            raise ValidationError({"ban_seconds": _("Only a ban has a length.")})
        if self.scope == Scope.BROADCASTER and self.action != ActionKind.BAN:
            raise ValidationError({"scope": _("Only a ban has a scope.")})
        if self.reason and self.verdict != Verdict.VIOLATION:
            raise ValidationError({"reason": _("Only a violation has a reason.")})
        if self.reason and not self.category:
            object.__setattr__(self, "category", self.reason.category)
        if self.quiet_seconds and self.verdict != Verdict.ALLOW:
            raise ValidationError({"quiet_seconds": _("Only an allow can keep a stream quiet.")})
        if not 0 <= (self.quiet_seconds or 0) <= MAX_QUIET_SECONDS:
            raise ValidationError({"quiet_seconds": _("A stream can be kept quiet for a day at the most.")})

    def agrees_with(self, decision: Decision) -> bool:
        same_category = self.verdict == Verdict.ALLOW or self.category in (None, "", decision.category)
        same_ban = self.ban_seconds in (None, decision.ban_seconds)
        same_quiet = (self.quiet_seconds or None) == decision.quiet_seconds
        same_scope = self.scope == decision.scope or not decision.user_id
        same_reason = (self.reason and self.reason.code) == (decision.reason and decision.reason["code"])
        same_outcome = self.verdict == decision.verdict and self.action == decision.action
        return same_outcome and same_category and same_ban and same_quiet and same_scope and same_reason

    def as_fields(self, user: User, now: datetime) -> dict[str, Any]:
        """What a decision takes from it unchanged."""
        return {
            "verdict": self.verdict,
            "action": self.action,
            "ban_seconds": (self.ban_seconds or DEFAULT_BAN_SECONDS) if self.action == ActionKind.BAN else None,
            "quiet_seconds": self.quiet_seconds or None,
            "note": self.note,
            "reason": self.reason.as_given if self.reason else None,
            "decided_by": user,
            "decided_at": now,
            "hour": tallying.hour_of(now),
        }

    def sighting(self, latest: Finding) -> Finding:
        """The finding to act on: `latest`, or an unsaved one for a later broadcast that the decider watched live.

        A cut is for the broadcast that was seen last, and the person may have reconnected since they were flagged.
        """
        if not self.watched or self.action != ActionKind.CUT or latest.is_guest:
            return latest
        broadcast, at = self.watched
        flagged = latest.broadcast_record
        has_reconnected = (
            broadcast.pk > flagged.pk
            and broadcast.stream_id == flagged.stream_id
            and broadcast.user_id == flagged.user_id
        )
        if not has_reconnected:
            return latest
        return Finding(broadcast_record=broadcast, user_id=latest.user_id, captured_at=at, received_at=at)

    def subject(self, latest: Finding, stream: Stream) -> dict[str, Any]:
        stops_host = self.action in STOPPING_ACTIONS and not self.spare_host
        return planning.subject(latest, stream, stops_host=stops_host, scope=self.scope)
