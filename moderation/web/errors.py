from typing import Any

from django.core.exceptions import ValidationError as DjangoValidationError
from rest_framework import status
from rest_framework.exceptions import ValidationError
from rest_framework.response import Response
from rest_framework.serializers import as_serializer_error
from rest_framework.views import exception_handler

from moderation.conflicts import Conflict
from vendors.control import CallFailed


def handle_api_exception(error: Exception, context: dict[str, Any]) -> Response | None:
    """Give an HTTP status to the exceptions of the plain functions, which know nothing of HTTP."""
    if isinstance(error, Conflict):
        return Response({"detail": str(error), **error.facts}, status.HTTP_409_CONFLICT)
    if isinstance(error, CallFailed):
        return Response({"detail": str(error.reason)}, status.HTTP_502_BAD_GATEWAY)
    if isinstance(error, DjangoValidationError):
        error = ValidationError(_nested(as_serializer_error(error)))
    return exception_handler(error, context)


def _nested(errors: dict[str, Any]) -> dict[str, Any]:
    """Turn dotted paths into the nesting that DRF gives the same fields."""
    tree: dict[str, Any] = {}
    for path, messages in errors.items():
        first, _dot, rest = path.partition(".")
        if rest:
            tree.setdefault(first, {})[rest] = messages
        else:
            tree[first] = messages
    return {name: _nested(branch) if isinstance(branch, dict) else branch for name, branch in tree.items()}
