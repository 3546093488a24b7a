"""`config.asgi`, for those who run Granian with `--interface rsgi`."""

import asyncio
import tempfile
from typing import IO, Any

from granian.rsgi import ProtocolClosed, ProtocolError

from config import asgi

OPENING_SECONDS = 2


async def application(scope: Any, protocol: Any) -> None:
    exchange = _Exchange(protocol)
    try:
        await asgi.application(_asgi_scope(scope), exchange.receive, exchange.send)
        if exchange.spool and exchange.is_complete:
            exchange.spool.flush()
            protocol.response_file(exchange.status, exchange.headers, exchange.spool.name)
            await asyncio.sleep(OPENING_SECONDS)  # Granian does not say when it has opened the file
    finally:
        if exchange.spool:
            exchange.spool.close()


def _asgi_scope(scope: Any) -> Any:
    def host_and_port(address: str) -> tuple[str, int]:
        host, _, port = address.rpartition(":")
        return host.strip("[]"), int(port) if port.isdecimal() else 0

    return {
        "type": "http",
        "http_version": scope.http_version,
        "method": scope.method,
        "scheme": scope.scheme,
        "path": scope.path,
        "query_string": scope.query_string.encode(),
        "headers": [(name.encode(), value.encode()) for name, value in scope.headers.items()],
        "server": host_and_port(scope.server),
        "client": host_and_port(scope.client),
    }


class _Exchange:
    """A long answer goes through a file, since RSGI would queue a stream in memory without limit."""

    def __init__(self, protocol: Any) -> None:
        self.protocol, self.chunks = protocol, aiter(protocol)
        self.status, self.headers = 500, list[tuple[str, str]]()
        self.spool: IO[bytes] | None = None
        self.has_whole_body = self.is_complete = False

    async def receive(self) -> Any:
        if self.has_whole_body:
            await self.protocol.client_disconnect()
            return {"type": "http.disconnect"}
        try:
            chunk = await anext(self.chunks)
        except StopAsyncIteration:
            chunk, self.has_whole_body = b"", True
        except (ProtocolClosed, ProtocolError):
            return {"type": "http.disconnect"}
        return {"type": "http.request", "body": chunk, "more_body": not self.has_whole_body}

    async def send(self, message: Any) -> None:
        if message["type"] == "http.response.start":
            self.status = message["status"]
            self.headers = [(name.decode(), value.decode("latin-1")) for name, value in message["headers"]]
        elif self.spool or message["more_body"]:
            self.spool = self.spool or tempfile.NamedTemporaryFile()  # noqa: SIM115 - `application` closes it
            self.spool.write(message["body"])
            self.is_complete = not message["more_body"]
        else:
            self.protocol.response_bytes(self.status, self.headers, message["body"])
