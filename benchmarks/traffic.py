"""Simulated Tencent callbacks, and a client light enough to share two cores with what it measures."""

import asyncio
import io
import itertools
import json
import ssl
import subprocess
import tempfile
import time
from collections.abc import AsyncIterator, Iterable, Iterator
from contextlib import asynccontextmanager, closing, suppress
from dataclasses import dataclass, field
from typing import Any

from PIL import Image

from vendors.simulation.media import MediaHost
from vendors.simulation.scenes import Camera, Frame, Scene
from vendors.simulation.sightings import Sighting
from vendors.tencent.simulator import messages

CALLBACK_KEY = "benchmarkKey"
STREAMS, FLAGGED_ONE_IN, CONNECTIONS = 500, 10, 32
CERTIFY = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=pictures -addext subjectAltName=IP:127.0.0.1"

_moments = itertools.count()


class Connection:
    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self.reader, self.writer = reader, writer

    @classmethod
    async def open(cls, port: int) -> "Connection":
        return cls(*await asyncio.open_connection("127.0.0.1", port))

    def close(self) -> None:
        self.writer.close()

    async def post(self, path: str, body: bytes, token: str = "") -> tuple[int, bytes]:
        headers = f"Authorization: Bearer {token}\r\n" if token else ""
        headers += f"Host: 127.0.0.1\r\nContent-Type: application/json\r\nContent-Length: {len(body)}\r\n"
        self.writer.write(f"POST {path} HTTP/1.1\r\n{headers}\r\n".encode() + body)
        head = (await self.reader.readuntil(b"\r\n\r\n")).lower()
        length = head.partition(b"content-length:")[2].partition(b"\r")[0]
        return int(head[9:12]), await self.reader.readexactly(int(length or 0))

    async def call(self, path: str, token: str, **body: Any) -> Any:
        status, answer = await self.post(f"/api/v1/{path}/", json.dumps(body).encode(), token)
        if status not in (200, 201):
            raise RuntimeError(f"{path} answered {status}: {answer!r}")
        return json.loads(answer)


class Pictures(MediaHost):
    """One 720p picture, drawn once and served from the benchmark's own loop, for any link."""

    @asynccontextmanager
    async def serving(self) -> AsyncIterator["Pictures"]:
        drawn = Image.open(io.BytesIO(Frame(Scene.BANNER, 1, 1, Camera.WIDE).jpeg())).resize((1280, 720))
        drawn.save(picture := io.BytesIO(), "JPEG", quality=80)
        self.size = picture.tell()

        async def answer(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
            with closing(writer), suppress(OSError, asyncio.IncompleteReadError, asyncio.CancelledError):
                while await reader.readuntil(b"\r\n\r\n"):
                    writer.write(b"HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n%b" % (self.size, picture.getvalue()))
                    await writer.drain()

        with tempfile.TemporaryDirectory() as folder:
            self.certificate, key = f"{folder}/host.crt", f"{folder}/host.key"
            subprocess.run(
                [*CERTIFY.split(), "-out", self.certificate, "-keyout", key], check=True, capture_output=True
            )
            (context := ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)).load_cert_chain(self.certificate, key)
            secure, plain = [await asyncio.start_server(answer, "127.0.0.1", 0, ssl=tls) for tls in (context, None)]
            self.url = f"https://127.0.0.1:{secure.sockets[0].getsockname()[1]}"
            self.plain_url = f"http://127.0.0.1:{plain.sockets[0].getsockname()[1]}"
            with closing(secure), closing(plain):
                yield self


def callback(pictures: Pictures, stream: str, *, flagged: bool) -> bytes:
    seen = Sighting(pictures, Frame(Scene.BANNER if flagged else Scene.PRESENTER, 1, next(_moments)))
    message = messages.labels(stream, seen)
    # The live service reports on every scene that it checks, which makes a message about this long.
    message["labelResults"] *= 3
    return messages.signed(message, CALLBACK_KEY, lifetime=3600).body


def callbacks(pictures: Pictures) -> Iterator[bytes]:
    """The streams take turns, and each has its share of the flagged frames."""
    for number in itertools.count():
        is_flagged = (number + number // STREAMS) % FLAGGED_ONE_IN == 0
        yield callback(pictures, f"room-{number % STREAMS}", flagged=is_flagged)


@dataclass
class Sent:
    seconds: float = 0
    waits: list[float] = field(default_factory=list)


async def send(port: int, path: str, bodies: Iterable[bytes], rate: float = 0) -> Sent:
    """As fast as the server answers, or at a rate. Anything but a 200 spoils the run."""
    sent, numbered, began = Sent(), enumerate(bodies), time.perf_counter()

    async def sender() -> None:
        with closing(await Connection.open(port)) as connection:
            for number, body in numbered:
                # At a rate, the wait counts from when it was due, so that a stall cannot hide itself.
                due = began + number / rate if rate else time.perf_counter()
                if rate:
                    await asyncio.sleep(due - time.perf_counter())
                if (status := (await connection.post(path, body))[0]) != 200:
                    raise RuntimeError(f"A callback was answered with {status}.")
                sent.waits.append(time.perf_counter() - due)

    await asyncio.gather(*(sender() for _ in range(CONNECTIONS)))
    sent.seconds = time.perf_counter() - began
    return sent
