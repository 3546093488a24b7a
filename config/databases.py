"""How the processes of `serve` share the database: PostgreSQL's pools, and a second alias for callbacks."""

import copy
import threading
from typing import Any

from django.conf import settings
from django.db import DEFAULT_DB_ALIAS, connection

from config.postgres.deadlines import ConnectionWithDeadline, HurriedConnection

CALLBACKS = "callbacks"
POOL_WAIT_SECONDS = 5
POOL_IDLE_SECONDS = 30  # behind PgBouncer in session mode, each idle connection keeps one from others
CALLBACK_LOCK_WAIT_SECONDS = 5

_thread = threading.local()


def use_pool(size: int, for_callbacks: int = 0) -> None:
    """Call in a new process, before it has used the database. Only callbacks get the share `for_callbacks`."""
    if connection.vendor != "postgresql":
        return
    _add_pool(settings.DATABASES[DEFAULT_DB_ALIAS], size - for_callbacks, ConnectionWithDeadline)
    if for_callbacks:
        _add_pool(_copy_of_default(), for_callbacks, HurriedConnection)


def _add_pool(database: dict[str, Any], size: int, connection_class: type[ConnectionWithDeadline]) -> None:
    database["OPTIONS"]["pool"] = {
        "connection_class": connection_class,
        "min_size": 0,
        "max_size": size,
        "timeout": POOL_WAIT_SECONDS,
        "max_idle": POOL_IDLE_SECONDS,
        # Giving up soon keeps the pool from backing off, so the first request after an outage gets through.
        "reconnect_timeout": 1,
        "num_workers": 1,
    }
    database.update(CONN_MAX_AGE=0, CONN_HEALTH_CHECKS=False)  # `config.postgres.base` has a check with a deadline


def add_callback_alias() -> None:
    """On SQLite, it lets callbacks be stored while intake reads. PostgreSQL's comes with `use_pool`."""
    if connection.vendor == "sqlite":
        database = _copy_of_default()
        database["ONLY_APPENDS"] = True
        database["OPTIONS"]["timeout"] = CALLBACK_LOCK_WAIT_SECONDS


def _copy_of_default() -> dict[str, Any]:
    """It is made here, not in the settings, so that it follows a site's own changes to the default."""
    database = settings.DATABASES[CALLBACKS] = copy.deepcopy(settings.DATABASES[DEFAULT_DB_ALIAS])
    return database


def use_callback_alias() -> None:
    """Call at the start of a thread that serves only callbacks and the health check."""
    _thread.alias = CALLBACKS if CALLBACKS in settings.DATABASES else None


class CallbackRouter:
    def db_for_read(self, model: Any, **hints: Any) -> str | None:
        return getattr(_thread, "alias", None)

    db_for_write = db_for_read
