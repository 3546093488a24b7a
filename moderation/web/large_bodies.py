from django.conf import settings
from django.http import HttpRequest, HttpResponseBase
from django.utils.translation import gettext as _

from moderation.web.guards import Page
from moderation.web.outages import refusal


def refuse_large_bodies(get_response: Page) -> Page:
    """Middleware that answers 413 to a large body. Django would answer 400, and take an uploaded file of any size."""

    def middleware(request: HttpRequest) -> HttpResponseBase:
        length = str(request.META.get("CONTENT_LENGTH", ""))
        is_too_large = length.isdecimal() and int(length) > settings.DATA_UPLOAD_MAX_MEMORY_SIZE
        if is_too_large:
            return refusal(request, _("The body is larger than 4 MiB."), 413)
        return get_response(request)

    return middleware
