"""Write the audit log. An entry shares the transaction of what it records."""

from collections.abc import Callable, Iterable
from contextvars import ContextVar
from typing import Any

from django.http import HttpRequest, HttpResponse

from moderation.models import AuditEntry, AuditEvent, Decision
from moderation.models.inserts import insert
from vendors.text import clean

_request: ContextVar[HttpRequest | None] = ContextVar("request", default=None)


def remember_request(get_response: Callable[[HttpRequest], HttpResponse]) -> Callable[[HttpRequest], HttpResponse]:
    """Middleware, so that a change is put down to its author however deep in the code it is made."""

    def middleware(request: HttpRequest) -> HttpResponse:
        token = _request.set(request)
        try:
            return get_response(request)
        finally:
            _request.reset(token)

    return middleware


def _draft(event: str, subject: object, details: dict[str, Any], actor: object = None) -> AuditEntry:
    request = _request.get()
    user = getattr(request, "user", None)
    return AuditEntry(
        event=event,
        actor=str(actor or (user if user and user.is_authenticated else "")),
        address=request.META.get("REMOTE_ADDR", "") if request else "",
        subject=clean(str(subject), 255),
        details=details,
    )


def record(event: str, subject: object = "", *, actor: object = None, **details: Any) -> None:
    _draft(event, subject, details, actor).save()


def record_decisions(decisions: Iterable[Decision]) -> None:
    """Write an entry for each. It names neither stream nor category, as an auditor need not be in the case's queue."""
    insert(_draft_for_decision(decision) for decision in decisions)


def _draft_for_decision(decision: Decision) -> AuditEntry:
    details: dict[str, Any] = {"case": decision.case_id, "verdict": decision.verdict, "action": decision.action}
    if decision.why:
        details["rule"] = decision.why["name"]
    return _draft(AuditEvent.DECISION, f"decision {decision.pk}", details, decision.decided_by)
