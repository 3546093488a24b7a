"""Find the client's address behind proxies, for throttling and the audit log."""

import ipaddress
from collections.abc import Callable

from django.conf import settings
from django.http import HttpRequest, HttpResponse


def client_address(peer: str, forwarded_for: str) -> str:
    """The nearest address that is not one of our proxies.

    Each proxy appends whom it heard from, so the header is believed from the right, and only as far as ours go.
    """
    client = peer
    for hop in [peer, *reversed(forwarded_for.split(","))]:
        try:
            address = ipaddress.ip_address(hop.strip())
        except ValueError:
            break
        address = getattr(address, "ipv4_mapped", None) or address
        client = str(address)
        if not any(address in network for network in settings.TRUSTED_PROXIES):
            break
    return client


def see_through_proxies(get_response: Callable[[HttpRequest], HttpResponse]) -> Callable[[HttpRequest], HttpResponse]:
    def middleware(request: HttpRequest) -> HttpResponse:
        forwarded_for = request.META.pop("HTTP_X_FORWARDED_FOR", "")
        request.META["REMOTE_ADDR"] = client_address(request.META.get("REMOTE_ADDR", ""), forwarded_for)
        return get_response(request)

    return middleware
