"""Django's SQLite backend, with writers taking turns, and callbacks stored while intake reads.

The second part puts off a transaction's BEGIN until its first write, which Django has no interface for. Without it,
callbacks wait for every batch from start to end. docs/performance.md has the gain, and pyproject.toml caps Django.
"""

import sqlite3
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from django.db import OperationalError
from django.db.backends.sqlite3 import base, features

from config.sqlite.turns import LOCKED, WAIT_SECONDS, WriteTurn, turn_at

WRITES = ("BEGIN", "INSERT", "UPDATE", "DELETE")
# A writer takes both locks, in this order. An alias with ONLY_APPENDS takes just the second.
TRANSACTION_LOCK = "turn"  # keeps what a transaction has read from changing
FILE_LOCK = "pen"  # for writing to the file


class DatabaseFeatures(features.DatabaseFeatures):
    # Django assumes the old limit of 999, and would split a batch of findings into several statements.
    max_query_params = 32_766 if sqlite3.sqlite_version_info >= (3, 32) else 999


class DatabaseWrapper(base.DatabaseWrapper):
    """The locks only order the writers. SQLite's own lock still protects the data."""

    features_class = DatabaseFeatures

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.held: dict[str, WriteTurn] = {}
        self.reads_first = False
        self.put_off_begin = ""
        self.execute_wrappers.append(self._in_turn)

    @contextmanager
    def reading_first(self) -> Iterator[None]:
        """A transaction that starts in here lets callbacks be stored until its first write. Other writers wait."""
        self.reads_first = True
        try:
            yield
        finally:
            self.reads_first = False

    def _in_turn(self, execute: Callable[..., Any], sql: str, *rest: Any) -> Any:
        try:
            if self.put_off_begin and not sql.startswith("SELECT"):
                self._begin_now()
            if self.held or not sql.startswith(WRITES):
                return execute(sql, *rest)
            return self._first_write(execute, sql, *rest)
        except OperationalError as error:
            if str(error) == "database is locked":  # by a program that takes no turns
                raise OperationalError(LOCKED) from error
            raise

    def _first_write(self, execute: Callable[..., Any], sql: str, *rest: Any) -> Any:
        try:
            if not self.settings_dict.get("ONLY_APPENDS"):
                self._take(TRANSACTION_LOCK)
            if self.reads_first and sql.startswith("BEGIN"):
                self.put_off_begin = sql
                return None
            self._take(FILE_LOCK)
            return execute(sql, *rest)
        finally:
            transaction_goes_on = self.put_off_begin or self.connection.in_transaction
            if not transaction_goes_on:
                self._give_up_locks()

    def _begin_now(self) -> None:
        self._take(FILE_LOCK)
        with self.wrap_database_errors:
            self.connection.execute(self.put_off_begin)
        self.put_off_begin = ""

    def _take(self, name: str) -> None:
        if name not in self.held:
            turn = turn_at(f"{self.settings_dict['NAME']}-{name}")
            turn.take(self.settings_dict["OPTIONS"].get("timeout", WAIT_SECONDS))
            self.held[name] = turn

    def _give_up_locks(self) -> None:
        self.put_off_begin = ""
        while self.held:
            self.held.popitem()[1].give_up()

    def commit(self) -> None:
        super().commit()
        self._give_up_locks()  # if it failed, a rollback follows

    def rollback(self) -> None:
        super().rollback()
        self._give_up_locks()  # if it failed, Django closes the connection next

    def close(self) -> None:
        try:
            super().close()
        finally:
            self._give_up_locks()
