"""Call a WSGI application for an ASGI request.

a2wsgi and asgiref do this too, but their thread waits on the client, so a few stalled readers take every thread. Here a
thread only ever makes the next part of an answer, and the event loop sends it.
"""

import asyncio
import io
import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any
from wsgiref.types import WSGIApplication, WSGIEnvironment

from asgiref.typing import ASGIReceiveCallable, ASGISendCallable, HTTPScope
from django.http import HttpResponse, JsonResponse

from config.web.bodies import Body
from config.web.stalled_readers import STALLED_SECONDS
from moderation.web.outages import RETRY
from vendors.pooling import release_connections

PART_BYTES = 256 * 1024


class _Content:
    """What a WSGI application returned. Any thread may read on, one at a time."""

    def __init__(self, response: Iterable[bytes]) -> None:
        self.response = response
        self.pieces: Iterator[bytes] = iter(response)
        self.is_closed = False

    def next_part(self) -> bytes:
        """It closes the content when that ends or fails."""
        pieces, size, has_more = [], 0, False
        try:
            for piece in self.pieces:
                pieces.append(piece)
                size += len(piece)
                if size >= PART_BYTES:
                    has_more = True
                    break
        finally:
            if has_more:
                release_connections()  # the next part may be made by another thread, or never
            else:
                self.close()
        return b"".join(pieces)

    def close(self) -> None:
        if not self.is_closed and hasattr(self.response, "close"):
            self.response.close()
        self.is_closed = True


@dataclass
class Answer:
    status: int
    headers: list[tuple[str, str]] = field(default_factory=list)
    first_part: bytes = b""
    rest: _Content | None = None


def answer_from(response: HttpResponse) -> Answer:
    return Answer(response.status_code, list(response.items()), response.content)


def busy_answer() -> Answer:
    body = {"detail": "Framewatch is busy. Try again in a moment."}
    return answer_from(JsonResponse(body, status=503, headers=RETRY))


async def begin_within(threads: Executor, seconds: float, call: Callable[[], Answer]) -> Answer:
    """The call's answer, or 503 if no thread was free for that long. A call that has begun is waited for."""
    job = threads.submit(call)
    finished = asyncio.wrap_future(job)
    await asyncio.wait([finished], timeout=seconds)
    return busy_answer() if job.cancel() else await finished


def call_wsgi(application: WSGIApplication, scope: HTTPScope, body: Body) -> Answer:
    """Call on a thread."""
    answer = Answer(500)

    def start_response(status: str, headers: list[tuple[str, str]], *_: object) -> Any:
        answer.status, answer.headers = int(status[:3]), headers

    content = _Content(application(_environ(scope, body), start_response))
    answer.first_part = content.next_part()
    answer.rest = None if content.is_closed else content
    return answer


async def send_answer(answer: Answer, receive: ASGIReceiveCallable, send: ASGISendCallable, threads: Executor) -> None:
    """`threads` make the further parts of a long answer. One that is left unfinished breaks its connection."""
    headers = [(name.lower().encode(), value.strip().encode("latin-1")) for name, value in answer.headers]
    await send({"type": "http.response.start", "status": answer.status, "headers": headers, "trailers": False})
    await send({"type": "http.response.body", "body": answer.first_part, "more_body": answer.rest is not None})
    if (rest := answer.rest) is None:
        return
    answer.first_part = b""
    loop, client_left = asyncio.get_running_loop(), asyncio.create_task(_disconnection(receive))
    try:
        while not rest.is_closed and not client_left.done():
            part = await loop.run_in_executor(threads, rest.next_part)
            async with asyncio.timeout(STALLED_SECONDS):
                await send({"type": "http.response.body", "body": part, "more_body": not rest.is_closed})
    except TimeoutError:
        pass
    finally:
        client_left.cancel()
        if not rest.is_closed:
            await loop.run_in_executor(threads, rest.close)


async def _disconnection(receive: ASGIReceiveCallable) -> None:
    while (await receive())["type"] != "http.disconnect":
        pass


def _environ(scope: HTTPScope, body: Body) -> WSGIEnvironment:
    host, port = scope["server"] or ("", 0)
    environ: WSGIEnvironment = {
        "REQUEST_METHOD": scope["method"],
        "SCRIPT_NAME": "",
        "PATH_INFO": scope["path"].encode().decode("latin-1"),
        "QUERY_STRING": scope["query_string"].decode("latin-1"),
        "SERVER_NAME": host,
        "SERVER_PORT": str(port),
        "SERVER_PROTOCOL": f"HTTP/{scope['http_version']}",
        "REMOTE_ADDR": scope["client"][0] if scope["client"] else "",
        "wsgi.url_scheme": scope["scheme"],
        "wsgi.input": io.BytesIO(body.content),
        "wsgi.errors": sys.stderr,
    }
    for raw_name, raw_value in scope["headers"]:
        name, value = raw_name.decode("latin-1"), raw_value.decode("latin-1")
        if "_" in name:  # it could pass for a header that a proxy sets
            continue
        key = "CONTENT_TYPE" if name == "content-type" else "HTTP_" + name.upper().replace("-", "_")
        if key in environ:
            value = environ[key] + ("; " if name == "cookie" else ",") + value
        environ[key] = value
    environ["CONTENT_LENGTH"] = str(body.length)
    return environ
