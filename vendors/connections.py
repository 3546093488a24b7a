"""Connections that are kept between requests. A handshake and a trust store cost many times what a request does."""

import os
import socket
import ssl
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from typing import Any, Self

import certifi
import requests
from requests.adapters import HTTPAdapter
from urllib3 import HTTPConnectionPool, HTTPSConnectionPool, PoolManager
from urllib3.connection import HTTPConnection, HTTPSConnection
from urllib3.exceptions import NewConnectionError
from urllib3.util import create_urllib3_context

from vendors import dialing, links
from vendors.certificates import without_pedantry
from vendors.dialing import NotPublic as NotPublic  # released here
from vendors.dialing import public_address as public_address

HOSTS_KEPT, KEPT_PER_HOST = 32, 32
# A firewall may forget an idle connection without a word, and the next request on it would hang.
LONGEST_IDLE_SECONDS = 20

_current = threading.local()


class Deadline:
    """Shuts this thread's connection when time is up. A read timeout alone never stops a host that drips bytes."""

    def __init__(self, seconds: float, silence: float | None = None) -> None:
        self.seconds = seconds  # in all
        self.silence = silence or seconds  # without a byte
        self.passed = self.has_connected = self.is_on_kept = False
        self._socket: socket.socket | None = None
        self._lock = threading.Lock()
        self._timer = threading.Timer(seconds, self._expire)
        self._timer.daemon = True

    def __enter__(self) -> Self:
        _current.deadline = self
        self._ends_at = time.monotonic() + self.seconds
        self._timer.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._timer.cancel()
        self.guard(None)

    def dial(self, addresses: Sequence[dialing.Address], seconds: float) -> socket.socket:
        """Connect within these seconds, or what is left of the whole, and guard the connection."""
        connection = dialing.dial(addresses, min(seconds, self._ends_at - time.monotonic()))
        connection.settimeout(seconds)
        self.guard(connection)
        return connection

    def guard(self, connection: socket.socket | None) -> None:
        """Make this the socket to shut when time is up. None lets go of it, before another thread can have it."""
        with self._lock:
            if self._socket:
                self._socket.close()
            # A copy, since TLS takes the original over.
            self._socket = connection and socket.socket(fileno=os.dup(connection.fileno()))
            if connection is not None:
                self.has_connected = True
        if self.passed:
            self._expire()

    def _expire(self) -> None:
        with self._lock, suppress(OSError):
            self.passed = True
            if self._socket:
                self._socket.shutdown(socket.SHUT_RDWR)


def _pool_class(pool: type[HTTPConnectionPool], connection: type[HTTPConnection], *, is_guarded: bool) -> Any:
    class Connection(connection):  # type: ignore[valid-type, misc]
        _dns_host: str
        idle_since = 0.0

        def _new_conn(self) -> socket.socket:
            try:
                addresses = dialing.look_up(self._dns_host, self.port)
                if is_guarded:  # the name is looked up once, and the connection goes to an address that was checked
                    addresses = dialing.only_public(addresses)
                opened: socket.socket = _current.deadline.dial(addresses, self.timeout)
            except OSError as error:
                raise NewConnectionError(self, str(error)) from error
            for option in self.socket_options or ():
                opened.setsockopt(*option)
            return opened

        def request(self, method: str, url: str, *arguments: Any, **options: Any) -> None:
            """Ask for the link as it was given. By now `url` has been tidied, which would break a signature."""
            proxied_origin = "" if url.startswith("/") else "/".join(url.split("/")[:3])
            super().request(method, proxied_origin + _current.target, *arguments, **options)

    class Pool(pool):  # type: ignore[valid-type, misc]
        ConnectionCls = Connection

        def _get_conn(self, timeout: float | None = None) -> Connection:
            kept: Connection = super()._get_conn(timeout)
            if kept.sock and time.monotonic() - kept.idle_since > LONGEST_IDLE_SECONDS:
                kept.close()
            elif kept.sock:
                _current.deadline.guard(kept.sock)
            _current.deadline.is_on_kept = kept.sock is not None
            return kept

        def _put_conn(self, kept: Connection | None) -> None:
            _current.deadline.guard(None)
            if kept:
                kept.idle_since = time.monotonic()
            super()._put_conn(kept)

    return Pool


class TrustingAdapter(HTTPAdapter):
    """Verifies hosts, and an HTTPS proxy, against this file of authorities or else the usual ones."""

    def __init__(self, ca_bundle: str, **options: Any) -> None:
        super().__init__(**options)
        self.context = _context(ca_bundle)

    def proxy_manager_for(self, proxy: str, **options: Any) -> PoolManager:
        manager: PoolManager = super().proxy_manager_for(proxy, proxy_ssl_context=self.context, **options)
        return manager

    def build_connection_pool_key_attributes(self, request: Any, verify: Any, cert: Any = None) -> Any:
        host, _ = super().build_connection_pool_key_attributes(request, verify, cert)
        return host, {"ssl_context": self.context}

    def cert_verify(self, conn: Any, url: Any, verify: Any, cert: Any) -> None:
        """The context verifies. Naming a file here would load it again for each connection."""


class _KeptAdapter(TrustingAdapter):
    def __init__(self, ca_bundle: str, *, is_guarded: bool) -> None:
        super().__init__(ca_bundle, pool_connections=HOSTS_KEPT, pool_maxsize=KEPT_PER_HOST)
        self.proxy_lock = threading.Lock()
        self.poolmanager.pool_classes_by_scheme = self.pool_classes = {
            "http": _pool_class(HTTPConnectionPool, HTTPConnection, is_guarded=is_guarded),
            "https": _pool_class(HTTPSConnectionPool, HTTPSConnection, is_guarded=is_guarded),
        }

    def send(self, request: requests.PreparedRequest, *arguments: Any, **options: Any) -> requests.Response:
        """Send it, and again if the host had just dropped the kept connection. Only a GET is safe to send twice."""
        _current.target = links.target_of(request.url or "")
        deadline = _current.deadline
        while True:
            deadline.is_on_kept = False
            try:
                return super().send(request, *arguments, **options)
            except requests.ConnectionError:
                may_send_again = request.method == "GET" and deadline.is_on_kept and not deadline.passed
                if not may_send_again:
                    raise

    def proxy_manager_for(self, proxy: str, **options: Any) -> PoolManager:
        with self.proxy_lock:
            manager = super().proxy_manager_for(proxy, **options)
            manager.pool_classes_by_scheme = self.pool_classes
        return manager


@cache
def _context(ca_bundle: str) -> ssl.SSLContext:
    context = without_pedantry(create_urllib3_context())
    context.load_verify_locations(ca_bundle or certifi.where())
    return context


@cache
def kept_adapter(ca_bundle: str, *, is_guarded: bool) -> HTTPAdapter:
    """The shared transport, for use inside a `Deadline`. An unguarded connection never serves a guarded request."""
    return _KeptAdapter(ca_bundle, is_guarded=is_guarded)


os.register_at_fork(after_in_child=kept_adapter.cache_clear)


@cache
def context_without_http(ca_bundle: str) -> ssl.SSLContext:
    """The same trust, for another protocol. urllib3 makes the contexts that it uses announce HTTP."""
    return _context.__wrapped__(ca_bundle)
