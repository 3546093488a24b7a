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
from moderation.watches import hooks
from moderation.watches.account_trouble import RETIRED_URL
from moderation.web.guards import Page
from vendors.adapter import Adapter, NotAuthentic, Outcome, Publisher
from vendors.explanations import Explanation
from vendors.models import Account
from vendors.registry import ADAPTERS

logger = logging.getLogger(__name__)

PREFIX = "/callbacks/"
REFUSALS_APART = timedelta(seconds=1)


def skip_browser_middleware(get_response: Page) -> Page:
    """Middleware that hands a callback straight to its view. Sessions and the rest cost more than storing it does."""

    def middleware(request: HttpRequest) -> HttpResponseBase:
        if not request.path_info.startswith(PREFIX):
            return get_response(request)
        match = _resolve(request.path_info)
        response: HttpResponse = match.func(request, **match.kwargs)
        if isinstance(response, Response):  # one of DRF's own refusals
            response.render()
        response["Content-Length"] = len(response.content)
        return response

    return middleware


@lru_cache(maxsize=256)
def _resolve(path: str) -> ResolverMatch:
    return resolve(path, urlconf="moderation.api.callback_urls")


def _adapter_at(path: str) -> type[Adapter] | None:
    return ADAPTERS.get(path.removeprefix(PREFIX).partition("/")[0])


def is_from_own_server(path: str) -> bool:
    adapter = _adapter_at(path)
    return adapter is not None and adapter.is_own_server


def is_unknown(path: str) -> bool:
    """Whether a callback to this path is sure to get 404, whatever its body."""
    try:
        given = _resolve(path).kwargs
        _account(given["vendor"], given["token"])
    except (Resolver404, NotFound):
        return True
    except Error:
        return False
    return False


def not_stored(path: str, cause: object) -> JsonResponse:
    """The answer that makes the vendor try again."""
    message = "A callback could not be stored, and the vendor was told to retry: %s"
    logger.error(message, cause, extra={"status_code": 503, "cause": cause})
    adapter = _adapter_at(path)
    return _answer(adapter.answers[Outcome.NOT_STORED] if adapter else {}, status.HTTP_503_SERVICE_UNAVAILABLE)


def _answer(body: dict[str, Any], code: int) -> JsonResponse:
    return JsonResponse(body, status=code, json_dumps_params={"separators": (",", ":")})


class CallbackView(FixedFormatView):
    """No Accept header is a reason to lose a frame."""

    authentication_classes = []
    permission_classes = []
    schema = None

    def perform_authentication(self, request: Request) -> None:
        """A vendor is no user, and its adapter checks the signature."""

    def post(self, request: Request, vendor: str, token: str, ref: str = "") -> HttpResponse:
        if vendor not in ADAPTERS:
            raise NotFound
        try:
            outcome, code = _receive(request, _account(vendor, token), ref)
        except (Error, UnreadablePostError) as error:
            return not_stored(request.path_info, error)
        response = _answer(ADAPTERS[vendor].answers[outcome], code)
        if outcome == Outcome.KEPT_OFF:  # so that the relay can tell this from the 403 of a proxy in between
            response["Framewatch-Kept-Off"] = "1"
        return response


def _account(vendor: str, token: str) -> Account:
    account = known_accounts.find(token)
    if account is None and (former := known_accounts.find_former(token)) and former.vendor == vendor:
        _note_refusal(former, RETIRED_URL)
    if account is None or account.vendor != vendor:
        raise NotFound
    return account


def _receive(request: Request, account: Account, ref: str) -> tuple[Outcome, int]:
    try:
        body = request.body
        if len(body) < int(request.META.get("CONTENT_LENGTH") or 0):
            raise UnreadablePostError("the connection closed before the body was complete")
        account.authenticate(body, request.headers)
    except NotAuthentic as refusal:
        _note_refusal(account, refusal.reason)
        return Outcome.REFUSED, status.HTTP_401_UNAUTHORIZED
    except RequestDataTooBig:
        _note_refusal(account, Explanation("The callback is larger than 4 MiB."))
        return Outcome.REFUSED, status.HTTP_413_REQUEST_ENTITY_TOO_LARGE
    publisher = account.adapter.publisher(body)
    if publisher and _keeps_off(account, publisher):
        return Outcome.KEPT_OFF, account.adapter.kept_off_status
    if not (publisher and hooks.is_needless_update(account, publisher)):
        inbox.store(Delivery(account_id=account.pk, body=body, watch_ref=ref))
    return Outcome.ADMITTED if publisher else Outcome.STORED, status.HTTP_200_OK


def _keeps_off(account: Account, publisher: Publisher) -> bool:
    if publisher.objection:
        _note_refusal(account, publisher.objection)
        return True
    return admission.is_kept_off(account, publisher)


def _note_refusal(account: Account, reason: Explanation) -> None:
    now = timezone.now()
    was_just_refused = account.last_refusal_at and now - account.last_refusal_at < REFUSALS_APART
    if was_just_refused and account.last_refusal == reason:
        return  # a flood of forgeries must not become a flood of writes
    account.last_refusal_at, account.last_refusal = now, reason
    with suppress(Error):
        Account.objects.filter(pk=account.pk).update(last_refusal_at=now, last_refusal=reason)
