"""Django system checks for settings that work but are unsafe. `serve` prints them as it starts."""

import ipaddress
from collections.abc import Iterator
from contextlib import suppress
from typing import Any
from urllib.parse import urlsplit

from django.conf import settings
from django.core import checks

SHORTEST_SECRET = 32


def is_local(url: str) -> bool:
    host = urlsplit(url).hostname or ""
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host == "localhost"


def _hazards() -> Iterator[tuple[int, str, str]]:
    if settings.PUBLIC_URL.startswith("http:") and not is_local(settings.PUBLIC_URL):
        yield (
            1,
            "FRAMEWATCH_PUBLIC_URL is not https, so passwords and callback tokens travel in the clear.",
            "Put an HTTPS proxy in front, and give its address.",
        )
    if len(settings.SECRET_KEY) < SHORTEST_SECRET:
        yield 2, "FRAMEWATCH_SECRET_KEY is short enough to guess.", "Make one with `openssl rand -base64 48`."
    for path in settings.DATA_DIR.glob("*.key"):
        if path.stat().st_mode & 0o077:
            yield 3, f"Other users of this machine can read {path.name}.", f"Run `chmod 600 {path}`."
    if any(network.prefixlen == 0 for network in settings.TRUSTED_PROXIES):
        yield (
            4,
            "FRAMEWATCH_TRUSTED_PROXIES trusts everyone, so anyone can dodge the limit on sign-ins.",
            "List only your own proxies.",
        )
    if any(host.startswith("169.254.") for host in settings.PRIVATE_HOSTS):
        yield (
            5,
            "FRAMEWATCH_PRIVATE_HOSTS lists a link-local address, where clouds keep a machine's credentials.",
            "Remove it.",
        )
    if settings.OIDC_ISSUER.startswith("http:") and not is_local(settings.OIDC_ISSUER):
        yield 6, "FRAMEWATCH_OIDC_ISSUER is not https, so its answers could be forged.", "Give its https address."


@checks.register(checks.Tags.security)
def unsafe_settings(**_: Any) -> list[checks.CheckMessage]:
    return [checks.Warning(text, hint, id=f"framewatch.W{number:03}") for number, text, hint in _hazards()]
