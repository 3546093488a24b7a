"""Django's PostgreSQL backend, with a check of pooled connections that cannot hang."""

import json
from functools import partial
from typing import Any

from django.db.backends.postgresql import base, operations
from psycopg.types.json import Jsonb

from config.postgres.deadlines import ConnectionWithDeadline


class DatabaseOperations(operations.DatabaseOperations):
    def adapt_json_value(self, value: Any, encoder: Any) -> Any:
        """A SQL_ASCII database refuses \\u escapes, and takes the characters themselves."""
        return Jsonb(value, dumps=partial(json.dumps, cls=encoder, ensure_ascii=False))


class DatabaseWrapper(base.DatabaseWrapper):
    ops_class = DatabaseOperations

    def get_new_connection(self, conn_params: Any) -> Any:
        found = super().get_new_connection(conn_params)
        if not (self.pool and isinstance(found, ConnectionWithDeadline)) or found.is_answering():
            return found
        # Whatever ended this one has ended the others. The pool's own check would try each, with ever longer pauses.
        self.pool.drain()
        self.pool.putconn(found)
        return super().get_new_connection(conn_params)
