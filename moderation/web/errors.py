from typing import Any

from django.core.exceptions import RequestDataTooBig
from django.core.exceptions import ValidationError as DjangoValidationError
from django.utils.translation import gettext as _
from rest_framework import status
from rest_framework.exceptions import ValidationError
from rest_framework.response import Response
from rest_framework.serializers import as_serializer_error
from rest_framework.views import exception_handler

from moderation.conflicts import Conflict


def handle_api_exception(error: Exception, context: dict[str, Any]) -> Response | None:
    """The plain functions know nothing of HTTP. Their exceptions get their status here."""
    if isinstance(error, Conflict):
        return Response({"detail": str(error), **error.facts}, status.HTTP_409_CONFLICT)
    if isinstance(error, RequestDataTooBig):
        return Response({"detail": _("The body is larger than 4 MiB.")}, status.HTTP_413_REQUEST_ENTITY_TOO_LARGE)
    if isinstance(error, DjangoValidationError):
        error = ValidationError(as_serializer_error(error))
    return exception_handler(error, context)
