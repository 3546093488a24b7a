"""What `serve` runs: Granian's asynchronous interface in front of the WSGI application.

A usual callback is answered on the event loop, and needs no thread. The others have threads and database connections
of their own, so that slow pages and exports keep no vendor waiting.
"""

import asyncio
import io
import os
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from typing import Any

from django.conf import settings
from django.core.handlers.wsgi import WSGIRequest
from granian.rsgi import ProtocolClosed, ProtocolError

from config.serve.sizes import CALLBACK_THREADS, EXPORT_THREADS, WEB_THREADS
from config.wsgi import django_application
from moderation.api import callbacks
from moderation.intake import overlap

SLOWEST_BODY_SECONDS, OPENING_SECONDS = 60, 2
SHORT_BYTES = 2**20
HEALTH_CHECK = "/healthz"  # a load balancer takes its answer for the callbacks'

_pages, _exports = ThreadPoolExecutor(WEB_THREADS, "page"), ThreadPoolExecutor(EXPORT_THREADS, "export")
_callbacks = ThreadPoolExecutor(CALLBACK_THREADS, "callback", overlap.use_reserve)

Headers = list[tuple[str, str]]


async def application(scope: Any, protocol: Any) -> None:
    environ, loop = _environ(scope), asyncio.get_running_loop()
    try:
        if scope.method not in ("GET", "HEAD"):
            await _read_body(environ, protocol)
    except (ProtocolClosed, ProtocolError, TimeoutError):
        protocol.response_empty(408, [])
        return
    is_callback = scope.path.startswith(callbacks.PREFIX)
    if is_callback and (response := await callbacks.answer_at_once(WSGIRequest(environ))):
        protocol.response_bytes(response.status_code, list(response.items()), response.content)
        return
    environ["wsgi.input"].seek(0)
    threads = _callbacks if is_callback or scope.path == HEALTH_CHECK else _pages
    if long := await loop.run_in_executor(threads, _respond, environ, protocol):
        is_export = "Content-Length" not in long[1]
        await loop.run_in_executor(_exports if is_export else _pages, _stream, protocol, *long)


def _environ(scope: Any) -> dict[str, Any]:
    host, _, port = scope.server.rpartition(":")
    environ = {
        "REQUEST_METHOD": scope.method,
        "SCRIPT_NAME": "",
        "PATH_INFO": scope.path.encode().decode("latin-1"),
        "QUERY_STRING": scope.query_string.encode().decode("latin-1"),
        "SERVER_NAME": host,
        "SERVER_PORT": port,
        "SERVER_PROTOCOL": f"HTTP/{scope.http_version}",
        "REMOTE_ADDR": scope.client.rpartition(":")[0].strip("[]"),
        "wsgi.url_scheme": scope.scheme,
        "wsgi.input": io.BytesIO(),
        "wsgi.errors": sys.stderr,
    }
    for name, value in scope.headers.items():
        if "_" not in name:  # it could pass for a header that a proxy sets
            key = name.upper().replace("-", "_")
            key = key if key in ("CONTENT_TYPE", "CONTENT_LENGTH") else f"HTTP_{key}"
            environ[key] = f"{environ[key]}{'; ' if name == 'cookie' else ','}{value}" if key in environ else value
    return environ


async def _read_body(environ: dict[str, Any], protocol: Any) -> None:
    """One byte over the limit is enough for Django to refuse it. A sender that is cut off never hears that 413."""
    limit, stated = settings.DATA_UPLOAD_MAX_MEMORY_SIZE, environ.get("CONTENT_LENGTH", "")
    body, length = bytearray(), 0
    async with asyncio.timeout(SLOWEST_BODY_SECONDS):
        if stated.isdecimal() and int(stated) <= limit:
            body += await protocol()
        else:
            async for chunk in protocol:
                length += len(chunk)
                body += chunk[: limit + 1 - len(body)]
                if length > 3 * limit:
                    break
    environ["wsgi.input"], environ["CONTENT_LENGTH"] = io.BytesIO(body), stated or str(len(body))


def _respond(environ: dict[str, Any], protocol: Any) -> tuple[list[Any], Any] | None:
    """Returns the head and the response if it is too long to be held in memory, and so is still to be sent."""
    head: list[Any] = []

    def start_response(status: str, headers: Headers, *_: object) -> Any:
        head[:] = int(status[:3]), [(name, value.strip()) for name, value in headers]

    response: Any = django_application(environ, start_response)
    if response.streaming and int(response.get("Content-Length", SHORT_BYTES)) >= SHORT_BYTES:
        return head, response
    with closing(response), suppress(ProtocolClosed, ProtocolError):
        protocol.response_bytes(*head, b"".join(response))
    return None


def _stream(protocol: Any, head: list[Any], response: Any) -> None:
    """Through a pipe. Granian reads a file as fast as the client takes it, and would queue a stream without limit."""
    with (
        closing(response),
        tempfile.TemporaryDirectory() as folder,
        suppress(ProtocolClosed, ProtocolError, BrokenPipeError),
    ):
        os.mkfifo(path := f"{folder}/body")
        protocol.response_file(*head, path)
        with open(_once_read(path), "wb") as pipe:
            for part in response:
                pipe.write(part)
                pipe.flush()


def _once_read(path: str) -> int:
    """The pipe's writing end. A plain `open` would wait for ever for a client that has gone already."""
    deadline = time.monotonic() + OPENING_SECONDS
    while time.monotonic() < deadline:
        try:
            os.set_blocking(descriptor := os.open(path, os.O_WRONLY | os.O_NONBLOCK), True)
        except OSError:
            time.sleep(0.002)
        else:
            return descriptor
    raise BrokenPipeError
