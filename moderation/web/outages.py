import sys

from django.db import InterfaceError, OperationalError
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.utils.translation import gettext as _
from django.views import defaults

RETRY = {"Retry-After": "5"}


def server_error(request: HttpRequest) -> HttpResponse:
    """The handler for uncaught errors. One from the database says "later", wherever it was raised."""
    if not isinstance(sys.exception(), OperationalError | InterfaceError):
        if request.path.startswith("/api/"):
            return JsonResponse({"detail": _("Framewatch had a fault of its own. Its log says more.")}, status=500)
        return defaults.server_error(request)
    return refusal(request, _("The database is unavailable or full. Try again in a moment."), 503, RETRY)


def refusal(request: HttpRequest, message: str, status: int, headers: dict[str, str] | None = None) -> HttpResponse:
    """JSON for the API, and plain text for a page. Neither needs the database or a template."""
    if request.path.startswith("/api/"):
        return JsonResponse({"detail": message}, status=status, headers=headers)
    return HttpResponse(message, content_type="text/plain; charset=utf-8", status=status, headers=headers)
