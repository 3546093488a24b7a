from django.conf import settings
from django.http import HttpRequest, HttpResponse, HttpResponseBase, JsonResponse
from django.utils.translation import gettext as _

from moderation.web.guards import Page


def refuse_large_bodies(get_response: Page) -> Page:
    """Middleware that answers 413 to a large body. Django would answer 400, and take an uploaded file of any size."""

    def middleware(request: HttpRequest) -> HttpResponseBase:
        length = str(request.META.get("CONTENT_LENGTH", ""))
        is_too_large = length.isdecimal() and int(length) > settings.DATA_UPLOAD_MAX_MEMORY_SIZE
        if not is_too_large:
            return get_response(request)
        message = _("The body is larger than 4 MiB.")
        if request.path.startswith("/api/"):
            return JsonResponse({"detail": message}, status=413)
        return HttpResponse(message, content_type="text/plain; charset=utf-8", status=413)

    return middleware
