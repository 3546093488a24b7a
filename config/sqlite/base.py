"""Django's SQLite backend, tuned for batches and for many writers."""

import sqlite3
from collections.abc import Callable
from typing import Any

from django.db.backends.sqlite3 import base, features

from config.sqlite.turns import WriteTurn, turn_at

WRITES = ("BEGIN", "INSERT", "UPDATE", "DELETE")


class DatabaseFeatures(features.DatabaseFeatures):
    # Django assumes the old limit of 999, and would split a batch of findings into several statements.
    max_query_params = 32_766 if sqlite3.sqlite_version_info >= (3, 32) else 999


class DatabaseWrapper(base.DatabaseWrapper):
    """Turns only order the writers. SQLite's own lock still protects the data."""

    features_class = DatabaseFeatures
    turn: WriteTurn | None = None

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.execute_wrappers.append(self._in_turn)

    def _in_turn(self, execute: Callable[..., Any], sql: str, *rest: Any) -> Any:
        if self.turn or not sql.startswith(WRITES):
            return execute(sql, *rest)
        turn = turn_at(str(self.settings_dict["NAME"]))
        turn.take()
        self.turn = turn
        try:
            return execute(sql, *rest)
        finally:
            if not self.connection.in_transaction:
                self._end_turn()

    def _end_turn(self) -> None:
        if turn := self.turn:
            self.turn = None
            turn.give_up()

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
