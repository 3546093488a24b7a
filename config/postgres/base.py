"""PostgreSQL. With a pool, a thread has a connection only for a statement or a transaction.

Django would keep it for a whole request or task, through every wait on a vendor, a bucket or a slow client.
"""

import json
import selectors
from functools import partial
from typing import Any

import psycopg
from django.db import connection
from django.db.backends import utils
from django.db.backends.postgresql import base, operations
from psycopg.types.json import Jsonb

from config.postgres.plans import with_kept_plan

WAIT_SECONDS = 5
IDLE_SECONDS = 30  # behind PgBouncer in session mode, each idle connection keeps one from others

_reserves: dict[str, Any] = {}  # pools by alias, as Django keeps its own


class DatabaseOperations(operations.DatabaseOperations):
    def adapt_json_value(self, value: Any, encoder: Any) -> Any:
        """A SQL_ASCII database refuses \\u escapes, and takes the characters themselves."""
        return Jsonb(value, dumps=partial(json.dumps, cls=encoder, ensure_ascii=False))

    def last_executed_query(self, cursor: Any, sql: Any, params: Any) -> str:
        """A cursor does not remember a statement whose plan is kept."""
        return super().last_executed_query(cursor, sql, params) or self.compose_sql(sql, params)


class _CountedCursor(utils.CursorWrapper):
    def __init__(self, cursor: Any, db: "DatabaseWrapper") -> None:
        super().__init__(cursor, db)
        db.open_cursors.add(id(self))

    def close(self) -> None:
        self.cursor.close()
        self.db.open_cursors.discard(id(self))
        self.db.give_back()


class DatabaseWrapper(base.DatabaseWrapper):
    ops_class = DatabaseOperations

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.open_cursors: set[int] = set()
        self.is_connecting = False
        self.execute_wrappers.append(with_kept_plan)

    def make_cursor(self, cursor: Any) -> utils.CursorWrapper:
        return _CountedCursor(cursor, self) if self.pool else super().make_cursor(cursor)

    def numbered_cursor(self) -> Any:
        """It takes $1, $2 and so on, which the server fills in. psycopg would do that in Python, a value at a time."""
        self.close_if_health_check_failed()
        self.ensure_connection()
        with self.wrap_database_errors:
            return self._prepare_cursor(psycopg.RawCursor(self.connection))  # type: ignore[attr-defined]

    def use_reserve(self) -> None:
        """From now on, this thread's connections come from a pool that other threads cannot exhaust."""
        options = self.settings_dict["OPTIONS"]
        if size := self.settings_dict.get("RESERVED_CONNECTIONS"):
            self._connection_pools = _reserves
            pool = options["pool"] | {"max_size": size}
            self.settings_dict = self.settings_dict | {"OPTIONS": options | {"pool": pool}}

    def connect(self) -> None:
        self.open_cursors, self.is_connecting = set(), True
        try:
            super().connect()
        finally:
            self.is_connecting = False

    def get_new_connection(self, conn_params: Any) -> Any:
        while True:
            found = super().get_new_connection(conn_params)
            if not (self.pool and _has_been_dropped(found)):
                return found
            found.close()
            self.pool.putconn(found)

    def set_autocommit(self, autocommit: bool, force_begin_transaction_with_broken_autocommit: bool = False) -> None:
        super().set_autocommit(autocommit, force_begin_transaction_with_broken_autocommit)
        self.give_back()

    def on_commit(self, func: Any, robust: bool = False) -> None:
        """Outside a transaction, Django takes a connection just to find that out."""
        super().on_commit(func, robust)
        self.give_back()

    def give_back(self) -> None:
        is_in_use = self.in_atomic_block or self.open_cursors or self.is_connecting or not self.autocommit
        if self.connection is not None and not is_in_use and self.pool:
            self.close()


def _has_been_dropped(idle: psycopg.Connection) -> bool:
    """A server says nothing to an idle connection but goodbye. Django's own check would cost a round trip each time."""
    with selectors.PollSelector() as selector:
        selector.register(idle.fileno(), selectors.EVENT_READ)
        return bool(selector.select(0))


def use_pool(size: int, reserved: int = 0) -> None:
    """Call in a new process, before it has used the database. `reserved` of the connections are for `use_reserve`."""
    if connection.vendor == "postgresql":
        # Giving up soon keeps the pool from backing off, so the first request after an outage gets through.
        pool = {"timeout": WAIT_SECONDS, "reconnect_timeout": 1, "num_workers": 1, "max_idle": IDLE_SECONDS}
        connection.settings_dict["OPTIONS"]["pool"] = pool | {"min_size": 0, "max_size": size - reserved}
        connection.settings_dict.update(CONN_MAX_AGE=0, CONN_HEALTH_CHECKS=False, RESERVED_CONNECTIONS=reserved)
