"""Say why single sign-on failed: to the person, in the log and in the audit log."""

import logging
import re
from collections.abc import Callable
from functools import wraps
from typing import Any
from urllib.parse import urlsplit

import requests
from django.conf import settings
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils import translation

from moderation.models import AuditEvent
from moderation.records import audit
from vendors import certificates
from vendors.explanations import Explanation

logger = logging.getLogger(__name__)


def refuse(request: HttpRequest, reason: Explanation, who: str = "") -> HttpResponse:
    messages.error(request, str(reason))
    with translation.override("en"):
        logger.warning("Single sign-on failed. %s", str(reason))
        audit.record(AuditEvent.SIGN_IN_FAILED, who or "single sign-on", reason=str(reason))
    return redirect("account_login")


def reason_for(request: HttpRequest, error: Exception | None) -> Explanation:
    if isinstance(error, requests.exceptions.SSLError):
        return Explanation(
            "The secure connection to the sign-in service failed. %(reason)s", reason=certificates.reason_for(error)
        )
    if (
        isinstance(error, requests.HTTPError)
        and error.response is not None
        and "/.well-known/" not in error.response.url
    ):
        status, path = error.response.status_code, urlsplit(error.response.url).path
        return Explanation("The sign-in service answered %(status)s at %(path)s.", status=status, path=path)
    if isinstance(error, requests.HTTPError | requests.JSONDecodeError | KeyError):
        return Explanation(
            "The sign-in service gave an answer that is not OpenID Connect. Check FRAMEWATCH_OIDC_ISSUER."
        )
    if isinstance(error, requests.RequestException):
        return Explanation("Your organisation's sign-in service is not answering. Try again in a moment.")
    if error:
        # An answer that was refused for another reason may still hold tokens.
        words = re.sub(r"[\w.~+/-]{40,}", "…", " ".join(map(str, filter(None, (error, error.__cause__)))))
        return Explanation("The sign-in could not be completed with the provider: %(words)s", words=words)
    if "error" in request.GET and request.session.get("socialaccount_states") is not None:
        words = " ".join(request.GET.get(name, "") for name in ("error", "error_description"))
        return Explanation("The provider refused: %(words)s", words=words.strip())
    return Explanation(
        "This sign-in was not begun in this browser, or took too long. Begin again at %(url)s.", url=settings.PUBLIC_URL
    )


def explaining_outages(view: Callable[..., HttpResponse]) -> Callable[..., HttpResponse]:
    @wraps(view)
    def explained(request: HttpRequest, **kwargs: Any) -> HttpResponse:
        try:
            return view(request, **kwargs)
        except (requests.RequestException, KeyError) as error:
            return refuse(request, reason_for(request, error))

    return explained
