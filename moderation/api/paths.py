"""The API never redirects: a client would follow with a GET, get a 200, and take its POST for done."""

import re
from urllib.parse import quote

from django.http import HttpRequest, HttpResponseBase, JsonResponse
from django.urls import is_valid_path
from django.utils.translation import gettext as _
from django.views import defaults

from moderation.api.spelling import ignored_fields
from moderation.web.guards import Page

FOR_PROGRAMS = re.compile(r"/+(api(/|$)|(healthz|readyz|metrics|evidence/[^?]*)/?$)")


def forgive_slashes(get_response: Page) -> Page:
    """Middleware that mends missing or doubled slashes. It also names, in a header, the body's ignored fields."""

    def middleware(request: HttpRequest) -> HttpResponseBase:
        if FOR_PROGRAMS.match(request.path_info):
            bare = re.sub("/+", "/", request.path_info).rstrip("/")
            request.path = request.path_info = f"{bare}/" if is_valid_path(f"{bare}/") else bare
        response = get_response(request)
        if ignored := ignored_fields(request):
            response["X-Ignored-Fields"] = ", ".join(quote(name, safe="") for name in ignored)
        return response

    return middleware


def not_found(request: HttpRequest, exception: Exception) -> HttpResponseBase:
    if not re.match("/api(/|$)", request.path):
        return defaults.page_not_found(request, exception)
    return JsonResponse({"detail": _("The API has no such path. /api/docs/ lists them.")}, status=404)
