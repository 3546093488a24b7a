"""Framewatch's own address is FRAMEWATCH_PUBLIC_URL, whatever Host a request names."""

import logging
from urllib.parse import urljoin

from django.conf import settings
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import render

from moderation.web.guards import Page

logger = logging.getLogger(__name__)

_reported: set[str] = set()
MOST_REPORTED = 10  # strangers must not be able to fill the log


def link_to_public_url(get_response: Page) -> Page:
    """Middleware that points `build_absolute_uri` at the public URL. Libraries build their links with it."""

    def middleware(request: HttpRequest) -> HttpResponseBase:
        def absolute(location: str | None = None) -> str:
            here = settings.PUBLIC_URL + request.get_full_path()
            return here if location is None else urljoin(here, str(location))

        request.build_absolute_uri = absolute  # type: ignore[method-assign]
        return get_response(request)

    return middleware


def csrf_failure(request: HttpRequest, reason: str = "") -> HttpResponse:
    origin = request.headers.get("Origin", "")[:200]
    elsewhere = origin if origin not in ("", "null", settings.PUBLIC_URL) else ""
    if elsewhere and elsewhere not in _reported and len(_reported) < MOST_REPORTED:
        _reported.add(elsewhere)
        logger.warning("A form from %r was refused, as FRAMEWATCH_PUBLIC_URL is %s.", elsewhere, settings.PUBLIC_URL)
    return render(request, "403_csrf.html", {"elsewhere": elsewhere, "public_url": settings.PUBLIC_URL}, status=403)
