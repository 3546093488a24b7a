"""Read a request's body, within limits on its size, its time, and the memory that all bodies take together."""

import asyncio
import gc
from collections.abc import AsyncIterator
from typing import Self

from asgiref.typing import ASGIReceiveCallable, HTTPScope
from django.conf import settings

SMALL_BYTES = 64 * 1024  # this much of each body is outside the budget, so that large ones cannot crowd out the usual
SLOWEST_BODY_SECONDS = 60
DISCARDED_AT_MOST_BYTES = 12 * 2**20
COLLECT_AFTER_BYTES = 16 * 2**20


class OverBudget(Exception):
    pass


class BodyBudget:
    """The bytes that bodies may take at once. Only the event loop uses it, so it needs no lock."""

    def __init__(self, size: int) -> None:
        self.free = size
        self.returned_since_collection = 0

    def give_back(self, size: int) -> None:
        self.free += size
        self.returned_since_collection += size
        # A finished request is often part of a cycle. The collector counts objects, not bytes, and would come too late.
        if self.returned_since_collection > COLLECT_AFTER_BYTES:
            self.returned_since_collection = 0
            gc.collect()


class Body:
    """A context manager, which holds the body's share of the budget.

    `length` is what Django is told. Of a body that is too large it is all that is kept, and enough for a 413.
    """

    def __init__(self, scope: HTTPScope, receive: ASGIReceiveCallable, budget: BodyBudget) -> None:
        headers = dict(scope["headers"])
        stated = headers.get(b"content-length", b"")
        is_chunked = b"transfer-encoding" in headers or scope["http_version"] == "2"
        self.stated_length: int | None = None if is_chunked else 0
        if stated.isdigit():
            self.stated_length = int(stated)
        self.receive, self.budget = receive, budget
        self.content, self.length = b"", 0
        self.received = self.taken = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._give_back()

    async def read(self) -> None:
        """Raises `OverBudget`, or `TimeoutError` or `ConnectionError` if the body does not come whole."""
        limit = settings.DATA_UPLOAD_MAX_MEMORY_SIZE
        if self.stated_length is not None and self.stated_length > limit:
            self.length = self.stated_length
            await self.discard()
        elif self.stated_length != 0:
            async with asyncio.timeout(SLOWEST_BODY_SECONDS):
                await self._keep_up_to(limit)

    async def discard(self) -> None:
        """A sender that is cut off in mid-body never hears the refusal, and a proxy turns that into a 502."""
        async with asyncio.timeout(SLOWEST_BODY_SECONDS):
            await self._skip(self._chunks())

    async def _keep_up_to(self, limit: int) -> None:
        kept, chunks = list[bytes](), self._chunks()
        async for chunk in chunks:
            is_too_large = self.received > limit
            if is_too_large or not self._fits_budget():
                kept.clear()
                self._give_back()
                await self._skip(chunks)
                if not is_too_large:
                    raise OverBudget
                break
            kept.append(chunk)
        self.content, self.length = b"".join(kept), self.received

    def _fits_budget(self) -> bool:
        needed = max(self.received - SMALL_BYTES, 0) - self.taken
        if needed > self.budget.free:
            return False
        self.budget.free -= needed
        self.taken += needed
        return True

    async def _skip(self, chunks: AsyncIterator[bytes]) -> None:
        async for _ in chunks:
            if self.received > DISCARDED_AT_MOST_BYTES:
                return

    async def _chunks(self) -> AsyncIterator[bytes]:
        while self.received != self.stated_length:
            message = await self.receive()
            if message["type"] != "http.request":
                raise ConnectionError
            self.received += len(message["body"])
            yield message["body"]
            if not message["more_body"]:
                if self.stated_length not in (None, self.received):
                    raise ConnectionError
                return

    def _give_back(self) -> None:
        if self.taken:
            self.budget.give_back(self.taken)
            self.taken = 0
