"""Look a host up, and connect to whichever of its addresses answers."""

import os
import selectors
import socket
import time
from collections import deque
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from typing import Any

from requests_hardened.ip_filter import InvalidIPAddress, filter_host
from urllib3.util.connection import allowed_gai_family

Address = tuple[Any, ...]  # as a socket takes it: an IP address and a port, and for IPv6 its flow and scope

MAX_ADDRESSES = 32
HEAD_START_SECONDS = 0.25  # as RFC 8305 advises


class NotPublic(Exception):
    """The host has a private address. This is no `OSError`, which urllib3 would take for a broken connection."""


def public_address(name: str, port: int) -> str:
    try:
        return filter_host(name.strip("[]"), port, allow_loopback=False)
    except InvalidIPAddress:
        raise NotPublic from None


def look_up(name: str, port: int) -> list[Address]:
    """The host's addresses, in the order that the system prefers."""
    found = socket.getaddrinfo(name.strip("[]"), port, allowed_gai_family(), socket.SOCK_STREAM)
    return list(dict.fromkeys(address for *_, address in found))[:MAX_ADDRESSES]


def only_public(addresses: Sequence[Address]) -> list[Address]:
    """Those that are public. Raises `NotPublic` if none is."""
    public = []
    for address in addresses:
        with suppress(NotPublic):
            public_address(*address[:2])
            public.append(address)
    if not public:
        raise NotPublic
    return public


def dial(addresses: Sequence[Address], seconds: float) -> socket.socket:
    """A connection to the first address that answers in time. Raises `OSError`.

    An address that stays silent has a short head start, and then the next is tried beside it. So a dead one neither
    uses up the time, nor leaves too little of it for a slow one.
    """
    give_up_at = time.monotonic() + seconds
    head_start = min(HEAD_START_SECONDS, seconds / len(addresses))
    untried, failure = deque(addresses), OSError()
    with selectors.DefaultSelector() as ringing, ExitStack() as attempts:
        while untried or ringing.get_map():
            if (seconds_left := give_up_at - time.monotonic()) <= 0:
                raise TimeoutError
            try:
                if untried:
                    ringing.register(_ring(untried.popleft(), attempts), selectors.EVENT_WRITE)
                if answered := _answered(ringing, min(head_start, seconds_left) if untried else seconds_left):
                    connection = socket.socket(fileno=answered.detach())  # the others are closed on the way out
                    connection.settimeout(seconds)
                    return connection
            except OSError as error:
                failure = error
    raise failure


def _ring(address: Address, attempts: ExitStack) -> socket.socket:
    attempt = attempts.enter_context(socket.socket(socket.AF_INET6 if ":" in address[0] else socket.AF_INET))
    attempt.setblocking(False)
    with suppress(BlockingIOError):
        attempt.connect(address)
    return attempt


def _answered(ringing: selectors.BaseSelector, seconds: float) -> socket.socket | None:
    """The next attempt to connect within this time. Raises `OSError` if one fails first."""
    for key, _events in ringing.select(seconds):
        attempt = ringing.unregister(key.fileobj).fileobj
        assert isinstance(attempt, socket.socket)
        if code := attempt.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
            raise OSError(code, os.strerror(code))
        return attempt
    return None
