"""Connections that give up on a server that has gone silent, as the old one does after a failover.

The kernel cannot tell if a proxy in between still acknowledges packets, and psycopg has no setting for it. Every wait
of its goes through `Connection.wait`, which it does not document, so pyproject.toml caps its version.
"""

import selectors
import time
from contextlib import suppress
from typing import Any

import psycopg

CHECK_SECONDS = 1
JUST_NOW_SECONDS = 0.2


class ConnectionWithDeadline(psycopg.Connection):
    answer_seconds: float = 30
    answered_at = 0.0

    def wait(self, gen: Any, interval: float = 0.1, timeout: float | None = None) -> Any:
        seconds, began = timeout or self.answer_seconds, time.monotonic()
        try:
            answer = super().wait(gen, interval, seconds)
        except psycopg.OperationalError:
            if time.monotonic() - began < seconds:
                raise
            # A query that waits for a lock would not notice that we had left, and would keep its place at the server.
            with suppress(psycopg.Error):
                self.cancel_safe(timeout=CHECK_SECONDS)
            self.pgconn.finish()
            raise psycopg.OperationalError(f"PostgreSQL gave no answer for {seconds} s.") from None
        self.answered_at = time.monotonic()
        return answer

    def is_answering(self) -> bool:
        """One that has just answered is spared the round trip, unless the server has said goodbye since."""
        if time.monotonic() - self.answered_at < JUST_NOW_SECONDS and not self._has_unread_input():
            return True
        self.answer_seconds = CHECK_SECONDS
        try:
            self.execute("")
        except psycopg.Error:
            return False
        finally:
            del self.answer_seconds
        return True

    def _has_unread_input(self) -> bool:
        with selectors.PollSelector() as selector:
            selector.register(self.fileno(), selectors.EVENT_READ)
            return bool(selector.select(0))


class HurriedConnection(ConnectionWithDeadline):
    """For callbacks. They have few connections, and no slow query."""

    answer_seconds = 5
