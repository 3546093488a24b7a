"""Django's SQLite backend, tuned for batches and for many writers."""

import sqlite3
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from django.db.backends.sqlite3 import base, features

from config.sqlite.turns import WriteTurn, turn_at

WRITES = ("BEGIN", "INSERT", "UPDATE", "DELETE")
# A writer takes both, in this order. The first keeps what it has read from changing; the second is for the file.
TURN, PEN = "turn", "pen"


class DatabaseFeatures(features.DatabaseFeatures):
    # Django assumes the old limit of 999, and would split a batch of findings into several statements.
    max_query_params = 32_766 if sqlite3.sqlite_version_info >= (3, 32) else 999


class DatabaseWrapper(base.DatabaseWrapper):
    """Turns order the writers. SQLite's own lock still protects the data."""

    features_class = DatabaseFeatures
    only_appends = reads_first = False
    put_off_begin = ""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.held: dict[str, WriteTurn] = {}
        self.execute_wrappers.append(self._in_turn)

    @contextmanager
    def appending(self) -> Iterator[None]:
        """For new rows that cannot upset what another transaction has read. They need not wait while it reads."""
        self.only_appends = True
        try:
            yield
        finally:
            self.only_appends = False

    @contextmanager
    def reading_first(self) -> Iterator[None]:
        """A transaction that starts in here keeps out all writers but appenders, and those from its first write."""
        self.reads_first = True
        try:
            yield
        finally:
            self.reads_first = False

    def _in_turn(self, execute: Callable[..., Any], sql: str, *rest: Any) -> Any:
        if self.put_off_begin and not sql.startswith("SELECT"):
            self._take(PEN)
            with self.wrap_database_errors:
                self.connection.execute(self.put_off_begin)
            self.put_off_begin = ""
        if self.held or not sql.startswith(WRITES):
            return execute(sql, *rest)
        try:
            if not self.only_appends:
                self._take(TURN)
            if self.reads_first and sql.startswith("BEGIN"):
                self.put_off_begin = sql
                return None
            self._take(PEN)
            return execute(sql, *rest)
        finally:
            if not (self.put_off_begin or self.connection.in_transaction):
                self._end_turn()

    def _take(self, name: str) -> None:
        if name not in self.held:
            turn = turn_at(f"{self.settings_dict['NAME']}-{name}")
            turn.take()
            self.held[name] = turn

    def _end_turn(self) -> None:
        self.put_off_begin = ""
        while self.held:
            self.held.popitem()[1].give_up()

    def _commit(self) -> None:
        super()._commit()  # type: ignore[misc]
        self._end_turn()  # if it failed, a rollback follows

    def _rollback(self) -> None:
        try:
            super()._rollback()  # type: ignore[misc]
        finally:
            self._end_turn()

    def _close(self) -> None:
        try:
            super()._close()  # type: ignore[misc]
        finally:
            self._end_turn()
