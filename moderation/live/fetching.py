"""Fetch over HTTP as a player does, with cookies and byte ranges. Every address goes through our own guard."""

import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import requests
from requests.cookies import RequestsCookieJar, get_cookie_header

from vendors import outgoing
from vendors.explanations import Explanation, Problem

SILENT_SECONDS = 10
_FETCH_SECONDS = 20
_MOST_COOKIES = 50
_PARTIAL = 206
_FURTHEST_SKIP = 32 * 2**20  # into a file whose server ignores ranges
NO_RANGES = Explanation("The stream is in byte ranges, but its server does not serve them.")
TOO_LARGE = Explanation("A playlist or segment of the stream is too large for the live view.")


class Stopped(Exception):
    """Nobody wants the stream any more."""


class Refused(Problem):
    """The server answered with an error."""


class _Enough(Exception):
    pass


@dataclass(frozen=True)
class Resource:
    url: str
    span: range | None = None  # of its bytes, if not all are meant


class Fetcher:
    """One pull's requests. They share cookies, by which CDNs admit a player and ZLMediaKit counts its viewers."""

    def __init__(self, stopping: threading.Event) -> None:
        self.stopping = stopping
        self.cookies = RequestsCookieJar()
        self.lock = threading.Lock()

    def follow(
        self, resource: Resource, take: Callable[[requests.Response, bytes], object], *, seconds: float
    ) -> outgoing.Reply:
        """Hand each piece of the body to `take`, with the response that it belongs to."""
        responses: list[requests.Response] = []

        def headers_for(url: str) -> dict[str, str]:
            span = resource.span
            return self._cookies_for(url) | ({"Range": f"bytes={span.start}-{span.stop - 1}"} if span else {})

        def note(response: requests.Response) -> None:
            responses.append(response)
            with self.lock:
                if len(self.cookies) > _MOST_COOKIES:
                    self.cookies.clear()
                self.cookies.update(response.cookies)

        def relay(piece: bytes) -> None:
            take(responses[-1], piece)
            if self.stopping.is_set():
                raise Stopped

        reply = outgoing.follow(
            resource.url, relay, seconds=seconds, silence=SILENT_SECONDS, headers_for=headers_for, on_response=note
        )
        if reply.status not in (200, _PARTIAL):
            raise Refused(Explanation("The stream's server answered with HTTP status %(status)s.", status=reply.status))
        return reply

    def get(self, resource: Resource, max_bytes: int) -> tuple[bytes, str]:
        """The body, and the address that it came from after any redirects."""
        body, span, url, received = bytearray(), resource.span, resource.url, 0

        def take(response: requests.Response, piece: bytes) -> None:
            nonlocal received
            if span and response.status_code != _PARTIAL:
                if span.start > _FURTHEST_SKIP:
                    raise Problem(NO_RANGES)
                body.extend(piece[max(span.start - received, 0) : span.stop - received])
            else:
                body.extend(piece)
            received += len(piece)
            if len(body) > max_bytes:
                raise Problem(TOO_LARGE)
            if span and response.status_code != _PARTIAL and received >= span.stop:
                raise _Enough

        with suppress(_Enough):
            url = self.follow(resource, take, seconds=_FETCH_SECONDS).url
        return bytes(body), url

    def _cookies_for(self, url: str) -> dict[str, str]:
        with self.lock:
            cookies = get_cookie_header(self.cookies, requests.Request("GET", url))  # type: ignore[no-untyped-call]
        return {"Cookie": cookies} if cookies and cookies.isascii() and cookies.isprintable() else {}
