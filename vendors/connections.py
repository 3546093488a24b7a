"""Connections that are kept between requests. A handshake and a trust store cost many times what a request does."""

import os
import socket
import ssl
import threading
import time
from contextlib import suppress
from functools import cache
from typing import Any, Self

import certifi
import requests
from requests.adapters import HTTPAdapter
from requests_hardened.ip_filter import InvalidIPAddress, filter_host
from urllib3 import HTTPConnectionPool, HTTPSConnectionPool, PoolManager
from urllib3.connection import HTTPConnection, HTTPSConnection
from urllib3.util import create_urllib3_context

HOSTS_KEPT, KEPT_PER_HOST = 32, 32
# A firewall may forget an idle connection without a word, and the next request on it would hang.
LONGEST_IDLE_SECONDS = 20

_current = threading.local()


class NotPublic(Exception):
    """The host has a private address. This is no `OSError`, which urllib3 would take for a broken connection."""


def public_address(name: str, port: int) -> str:
    try:
        return filter_host(name.strip("[]"), port, allow_loopback=False)
    except InvalidIPAddress:
        raise NotPublic from None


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
        self._timer.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._timer.cancel()
        self.guard(None)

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
            name = self._dns_host
            if is_guarded:  # the name is looked up once, and the connection goes to the address that was checked
                self._dns_host = public_address(name, self.port).strip("[]")
            try:
                opened: socket.socket = super()._new_conn()
            finally:
                self._dns_host = name
            _current.deadline.guard(opened)
            return opened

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


class _KeptAdapter(HTTPAdapter):
    def __init__(self, context: ssl.SSLContext, *, is_guarded: bool) -> None:
        super().__init__(HOSTS_KEPT, KEPT_PER_HOST)
        self.context = context
        self.proxy_lock = threading.Lock()
        self.poolmanager.pool_classes_by_scheme = self.pool_classes = {
            "http": _pool_class(HTTPConnectionPool, HTTPConnection, is_guarded=is_guarded),
            "https": _pool_class(HTTPSConnectionPool, HTTPSConnection, is_guarded=is_guarded),
        }

    def send(self, request: requests.PreparedRequest, *arguments: Any, **options: Any) -> requests.Response:
        """Send it, and again if the host had just dropped the kept connection. Only a GET is safe to send twice."""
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
            manager: PoolManager = super().proxy_manager_for(proxy, proxy_ssl_context=self.context, **options)
            manager.pool_classes_by_scheme = self.pool_classes
        return manager

    def build_connection_pool_key_attributes(self, request: Any, verify: Any, cert: Any = None) -> Any:
        host, _ = super().build_connection_pool_key_attributes(request, verify, cert)
        return host, {"ssl_context": self.context}

    def cert_verify(self, conn: Any, url: Any, verify: Any, cert: Any) -> None:
        """The context verifies. Naming a file here would load it again for each connection."""


@cache
def _context(ca_bundle: str) -> ssl.SSLContext:
    context = create_urllib3_context()
    context.load_verify_locations(ca_bundle or certifi.where())
    return context


@cache
def kept_adapter(ca_bundle: str, *, is_guarded: bool) -> HTTPAdapter:
    """The shared transport, for use inside a `Deadline`. An unguarded connection never serves a guarded request."""
    return _KeptAdapter(_context(ca_bundle), is_guarded=is_guarded)


os.register_at_fork(after_in_child=kept_adapter.cache_clear)
