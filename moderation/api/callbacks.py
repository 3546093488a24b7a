"""The endpoint that vendors call: authenticate, store, answer. Parsing comes later."""

import logging
from contextlib import suppress
from datetime import timedelta
from functools import lru_cache
from typing import Any

from django.core.exceptions import RequestDataTooBig
from django.db import Error
from django.http import HttpRequest, HttpResponse, HttpResponseBase, JsonResponse, UnreadablePostError
from django.urls import Resolver404, ResolverMatch, resolve
from django.utils import timezone
from rest_framework import status
from rest_framework.exceptions import NotFound
from rest_framework.request import Request
from rest_framework.response import Response

from moderation.api.viewsets import FixedFormatView
from moderation.enforcement import admission
from moderation.intake import inbox, known_accounts
from moderation.models import Delivery
from moderation.web.guards import Page
from vendors.adapter import NotAuthentic, Outcome, Publisher
from vendors.explanations import Explanation
from vendors.models import Account
from vendors.registry import ADAPTERS

logger = logging.getLogger(__name__)

PREFIX = "/callbacks/"
REFUSALS_APART = timedelta(seconds=1)
UNSTORED = "framewatch.unstored"  # in the request's META: a list for the view to leave its delivery in


class _NeedsDatabase(Exception):
    pass


def skip_browser_middleware(get_response: Page) -> Page:
    """Middleware. Sessions, languages and the rest cost a callback more than storing it does."""

    def middleware(request: HttpRequest) -> HttpResponseBase:
        return _answer(request) if request.path_info.startswith(PREFIX) else get_response(request)

    return middleware


@lru_cache(maxsize=256)
def _resolve(path: str) -> ResolverMatch:
    return resolve(path, urlconf="moderation.api.callback_urls")


def _answer(request: HttpRequest) -> Response:
    match = _resolve(request.path_info)
    response: Response = match.func(request, **match.kwargs).render()
    response["Content-Length"] = len(response.content)
    return response


async def answer_at_once(request: HttpRequest) -> HttpResponse | None:
    """Run the view on an event loop, and wait for the commit. None if it takes more, and so needs a thread."""
    unstored = request.META[UNSTORED] = list[Delivery]()
    try:
        response = _answer(request)
    except (_NeedsDatabase, Resolver404):
        return None
    finally:
        del request.META[UNSTORED]
    try:
        for delivery in unstored:
            await inbox.store_from_loop(delivery)
    except Error as error:
        return JsonResponse(_not_stored(request.path_info.split("/")[2], error), status=503)
    return response


def _not_stored(vendor: str, error: Exception) -> dict[str, Any]:
    message = "A callback could not be stored, and the vendor was told to retry: %s"
    logger.error(message, error, extra={"status_code": 503})
    return ADAPTERS[vendor].answers[Outcome.NOT_STORED]


class CallbackView(FixedFormatView):
    """No Accept header is a reason to lose a frame."""

    authentication_classes = []
    permission_classes = []
    schema = None

    def perform_authentication(self, request: Request) -> None:
        """A vendor is no user, and its adapter checks the signature."""

    def post(self, request: Request, vendor: str, token: str, ref: str = "") -> Response:
        if vendor not in ADAPTERS:
            raise NotFound
        try:
            outcome, code = _receive(request._request, vendor, token, ref)
        except (Error, UnreadablePostError) as error:
            return Response(_not_stored(vendor, error), status.HTTP_503_SERVICE_UNAVAILABLE)
        return Response(ADAPTERS[vendor].answers[outcome], code)


def _receive(request: HttpRequest, vendor: str, token: str, ref: str) -> tuple[Outcome, int]:
    is_on_loop = UNSTORED in request.META
    account = known_accounts.recall(token) if is_on_loop else known_accounts.find(token)
    if account is None or account.vendor != vendor or (is_on_loop and account.adapter.is_own_server):
        raise _NeedsDatabase if is_on_loop else NotFound
    try:
        body = request.body
        if len(body) < int(request.META.get("CONTENT_LENGTH") or 0):
            raise UnreadablePostError("the connection closed before the body was complete")
        account.authenticate(body, request.headers)
    except (RequestDataTooBig, NotAuthentic) as refusal:
        if is_on_loop:
            raise _NeedsDatabase from None
        if isinstance(refusal, NotAuthentic):
            _note_refusal(account, refusal.reason)
            return Outcome.REFUSED, status.HTTP_401_UNAUTHORIZED
        _note_refusal(account, Explanation("The callback is larger than 4 MiB."))
        return Outcome.REFUSED, status.HTTP_413_REQUEST_ENTITY_TOO_LARGE
    if (publisher := account.adapter.publisher(body)) and _keeps_off(account, publisher):
        return Outcome.KEPT_OFF, account.adapter.kept_off_status
    store = request.META[UNSTORED].append if is_on_loop else inbox.store
    store(Delivery(account_id=account.pk, body=body, watch_ref=ref))
    return Outcome.STORED, status.HTTP_200_OK


def _keeps_off(account: Account, publisher: Publisher) -> bool:
    if publisher.objection:
        _note_refusal(account, publisher.objection)
    return bool(publisher.objection) or admission.is_kept_off(account, publisher)


def _note_refusal(account: Account, reason: Explanation) -> None:
    now = timezone.now()
    if account.last_refusal == reason and account.last_refusal_at and now - account.last_refusal_at < REFUSALS_APART:
        return  # a flood of forgeries must not become a flood of writes
    account.last_refusal_at, account.last_refusal = now, reason
    with suppress(Error):
        Account.objects.filter(pk=account.pk).update(last_refusal_at=now, last_refusal=reason)
