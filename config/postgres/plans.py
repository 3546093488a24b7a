"""Have the server keep the plans of prepared queries. It takes longer to plan one of them than to answer it."""

from collections.abc import Callable
from typing import Any
from weakref import WeakKeyDictionary

import psycopg
from psycopg.sql import quote

QUERIES_BETWEEN_PLANS = 500

_is_direct: WeakKeyDictionary[psycopg.Connection, bool] = WeakKeyDictionary()
_queries: WeakKeyDictionary[psycopg.Connection, int] = WeakKeyDictionary()


class _KeepingCursor(psycopg.RawCursor):
    def execute(self, *arguments: Any, **options: Any) -> Any:
        self.connection.prepare_threshold = 0  # for this statement alone
        try:
            return super().execute(*arguments, **options)
        except psycopg.errors.FeatureNotSupported:
            self.connection.close()  # a migration has changed a column's type, and the kept plan would fail for good
            raise
        finally:
            self.connection.prepare_threshold = None


def with_kept_plan(execute: Callable[..., Any], sql: Any, params: Any, many: bool, context: dict[str, Any]) -> Any:
    """An execute wrapper for `moderation.models.prepared.RepeatedSql`, which cannot be imported this early."""
    database = context["connection"]
    if hasattr(sql, "varying") and not database.needs_rollback:
        with database.wrap_database_errors:
            if _reaches_the_server_itself(database.connection):
                _drop_old_plans(database.connection)
                context["cursor"].cursor = _KeepingCursor(database.connection)
                sql.numbered = sql.numbered or _numbered(sql, params, database.connection)
                sql, params = sql.numbered, [params[place] for place in sql.varying]
    return execute(sql, params, many, context)


def _drop_old_plans(connection: psycopg.Connection) -> None:
    """A plan for a small table reads all of it, and would stay until the next ANALYZE however the table grew."""
    _queries[connection] = _queries.get(connection, 0) + 1
    if _queries[connection] % QUERIES_BETWEEN_PLANS == 0:
        connection.execute("DISCARD PLANS")


def _numbered(sql: Any, params: list[Any], connection: psycopg.Connection) -> str:
    """What never varies is written out, or the plan could use no partial index."""
    marks = {place: f"${number}" for number, place in enumerate(sql.varying, 1)}
    return str(sql % tuple(marks.get(place) or quote(param, connection) for place, param in enumerate(params)))


def _reaches_the_server_itself(connection: psycopg.Connection) -> bool:
    """A pooler such as PgBouncer swaps the session behind a connection, and so makes up its process id."""
    if connection not in _is_direct:
        found = connection.execute("SELECT pg_backend_pid()").fetchone()
        _is_direct[connection] = found == (connection.info.backend_pid,)
    return _is_direct[connection]
