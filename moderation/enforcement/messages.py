"""What a webhook says of a decision."""

from datetime import datetime
from typing import Any

from django.utils import timezone

from moderation.cases.explaining import explain
from moderation.models import Action, ActionKind, Ban, Decision, EventType
from moderation.watches.lifecycle import on_air


def decision_data(decision: Decision, event: str) -> dict[str, Any]:
    """As things stand at sending, which may be days after the decision."""
    standing = Ban.objects.filter(stream=decision.stream_id, lifted_at=None, until__gt=timezone.now()).order_by("until")
    banned_until = standing.values_list("until", flat=True).last()
    if decision.action == ActionKind.CUT:
        still_applies = on_air().filter(stream=decision.stream_id, broadcast=decision.broadcast).exists()
    else:
        still_applies = standing.filter(decision=decision).exists() or decision.action == ActionKind.WARN
    return _decision(decision) | {
        "enforce": event == EventType.DECISION_MADE and decision.stream.is_named and still_applies,
        "banned_until": banned_until.isoformat() if banned_until else None,
    }


def _decision(decision: Decision) -> dict[str, Any]:
    """The fields that the API gives a decision. A test keeps the two in step."""
    why = decision.why
    return {
        "id": decision.pk,
        "case": decision.case_id,
        "version": decision.version,
        "stream": decision.stream_id,
        "stream_name": decision.stream.name,
        "verdict": decision.verdict,
        "category": decision.category or None,
        "action": decision.action,
        "ban_seconds": decision.ban_seconds,
        "note": decision.note,
        "user_id": decision.stream.user_id,
        "decided_by": decision.decided_by and str(decision.decided_by),
        "made_by": decision.made_by,
        "rule": why and {"id": why["id"], "name": why["name"], "why": explain(why)},
        "decided_at": _time(decision.decided_at),
        "undone_at": _time(decision.undone_at),
        "actions": [_action(action) for action in decision.actions.all()],
    }


def _action(action: Action) -> dict[str, Any]:
    return {
        "id": action.pk,
        "target": action.target,
        "status": action.status,
        "kind": action.kind,
        "decision": action.decision_id,
        "stream": action.stream_id,
        "account": action.account_id,
        "webhook": action.webhook_id,
        "attempts": action.attempts,
        "error": action.error and str(action.error),
        "created_at": _time(action.created_at),
        "due_at": _time(action.due_at),
        "done_at": _time(action.done_at),
    }


def _time(moment: datetime | None) -> str | None:
    return timezone.localtime(moment).isoformat().replace("+00:00", "Z") if moment else None
