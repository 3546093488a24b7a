"""Let the child reach an RTMP or RTMPS server. FFmpeg speaks the protocol, but we say where it connects."""

import selectors
import socket
import ssl
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any
from urllib.parse import SplitResult, urlsplit

from django.conf import settings

from moderation.live.fetching import SILENT_SECONDS
from vendors import certificates, outgoing
from vendors.connections import context_without_http
from vendors.explanations import Explanation, Problem

RTMP_PORT, RTMPS_PORT = 1935, 443
_PIECE = 2**16  # more than a TLS record, so that none is left half read
UNREACHABLE = Explanation("The stream's server could not be reached, or broke off.")


def connect(url: str, order: Callable[..., object], stopping: threading.Event) -> None:
    """Give the child its order, and keep its way open until the pull stops. Raises `Problem`.

    FFmpeg opens its socket itself, so it is given the address that was checked and no name to look up. For RTMPS
    that is a relay of ours on loopback: the child can read no file, and so no authority's certificate.
    """
    parts = urlsplit(url)
    is_secure = parts.scheme == "rtmps"
    name, port = parts.hostname or "", parts.port or (RTMPS_PORT if is_secure else RTMP_PORT)
    address = outgoing.address_to_dial(name, port)
    if not is_secure:
        order(**_order(parts, address, port))
        stopping.wait()
        return
    with _secure_connection(name, address, port) as server, suppress(OSError):
        with socket.create_server(("127.0.0.1", 0)) as door:
            door.settimeout(SILENT_SECONDS)
            order(**_order(parts, *door.getsockname()))
            child, _ = door.accept()
        with child:
            _relay(server, child, stopping)


def _order(parts: SplitResult, address: str, port: int) -> dict[str, Any]:
    app, _, name = parts.path.removeprefix("/").partition("/")
    options = {
        "rtmp_app": app,
        "rtmp_playpath": f"{name}?{parts.query}".removesuffix("?"),  # or it would strip a suffix, and play another
        "rtmp_tcurl": f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}/{app}",
        "rtmp_live": "live",
    }
    host = f"[{address}]" if ":" in address else address
    return {"format": "flv", "url": f"rtmp://{host}:{port}/app/name", "port": port, "options": options}


def _secure_connection(name: str, address: str, port: int) -> ssl.SSLSocket:
    try:
        with socket.create_connection((address, port), outgoing.CONNECT_SECONDS) as plain:
            return context_without_http(settings.CA_BUNDLE).wrap_socket(plain, server_hostname=name)
    except ssl.SSLError as error:  # the page must not name the host
        reason = certificates.reason_for(error)
        raise Problem(
            Explanation("The secure connection to the stream's server failed. %(reason)s", reason=reason)
        ) from None
    except OSError:
        raise Problem(UNREACHABLE) from None


def _relay(server: ssl.SSLSocket, child: socket.socket, stopping: threading.Event) -> None:
    with selectors.DefaultSelector() as selector:
        for source, target in ((server, child), (child, server)):
            source.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            selector.register(source, selectors.EVENT_READ, (source, target))
        while not stopping.is_set():
            for ready, _ in selector.select(0.5):
                source, target = ready.data
                source.setblocking(False)  # what woke us may be TLS's own traffic, with nothing to read
                target.settimeout(SILENT_SECONDS)
                with suppress(ssl.SSLWantReadError):
                    if not (piece := source.recv(_PIECE)):
                        return
                    target.sendall(piece)
