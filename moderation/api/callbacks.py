"""The endpoint that vendors call: authenticate, store, answer. Parsing comes later."""

import logging
from contextlib import suppress
from datetime import timedelta

from django.core.exceptions import RequestDataTooBig
from django.db import Error
from django.http import HttpRequest, HttpResponseBase, UnreadablePostError
from django.urls import resolve
from django.utils import timezone
from rest_framework import status
from rest_framework.exceptions import NotFound
from rest_framework.request import Request
from rest_framework.response import Response

from moderation.api.viewsets import FixedFormatView
from moderation.intake import inbox, known_accounts
from moderation.models import Delivery
from moderation.web.guards import Page
from vendors.adapter import NotAuthentic, Outcome
from vendors.models import Account
from vendors.reasons import Reason
from vendors.registry import ADAPTERS

logger = logging.getLogger(__name__)

REFUSALS_APART = timedelta(seconds=1)


def skip_browser_middleware(get_response: Page) -> Page:
    """Middleware. Sessions, languages and the rest cost a callback more than storing it does."""

    def middleware(request: HttpRequest) -> HttpResponseBase:
        if not request.path_info.startswith("/callbacks/"):
            return get_response(request)
        match = resolve(request.path_info, urlconf="moderation.api.callback_urls")
        response: Response = match.func(request, **match.kwargs).render()
        response["Content-Length"] = len(response.content)
        return response

    return middleware


class CallbackView(FixedFormatView):
    """No Accept header is a reason to lose a frame."""

    authentication_classes = []
    permission_classes = []
    schema = None

    def post(self, request: Request, vendor: str, token: str, ref: str = "") -> Response:
        if vendor not in ADAPTERS:
            raise NotFound
        try:
            outcome, code = _receive(request, vendor, token, ref)
        except (Error, UnreadablePostError) as error:
            logger.error(
                "A callback could not be stored, and the vendor was told to retry: %s",
                error,
                extra={"status_code": 503},
            )
            outcome, code = Outcome.NOT_STORED, status.HTTP_503_SERVICE_UNAVAILABLE
        return Response(ADAPTERS[vendor].answers[outcome], code)


def _receive(request: Request, vendor: str, token: str, ref: str) -> tuple[Outcome, int]:
    account = known_accounts.find(token)
    if account is None or account.vendor != vendor:
        raise NotFound
    try:
        body = request.body
        if len(body) < int(request.META.get("CONTENT_LENGTH") or 0):
            raise UnreadablePostError("the connection closed before the body was complete")
        account.authenticate(body, request.headers)
    except RequestDataTooBig:
        _note_refusal(account, Reason("The callback is larger than 4 MiB."))
        return Outcome.REFUSED, status.HTTP_413_REQUEST_ENTITY_TOO_LARGE
    except NotAuthentic as refusal:
        _note_refusal(account, refusal.reason)
        return Outcome.REFUSED, status.HTTP_401_UNAUTHORIZED
    inbox.store(Delivery(account_id=account.pk, body=body, watch_ref=ref))
    return Outcome.STORED, status.HTTP_200_OK


def _note_refusal(account: Account, reason: Reason) -> None:
    now = timezone.now()
    if account.last_refusal == reason and account.last_refusal_at and now - account.last_refusal_at < REFUSALS_APART:
        return  # a flood of forgeries must not become a flood of writes
    account.last_refusal_at, account.last_refusal = now, reason
    with suppress(Error):
        Account.objects.filter(pk=account.pk).update(last_refusal_at=now, last_refusal=reason)
