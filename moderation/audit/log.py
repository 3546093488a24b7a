from typing import Any

from django.http import HttpRequest
from rest_framework.request import Request

from moderation.models import AuditEntry
from vendors.text import clean


def record(request: HttpRequest | Request, event: str, subject: object = "", **details: Any) -> None:
    AuditEntry.objects.create(
        event=event,
        actor=str(request.user),
        address=request.META.get("REMOTE_ADDR", ""),
        subject=clean(str(subject), 255),
        details=details,
    )
