"""Let callbacks be stored while other work has the database: SQLite's one write lock, or PostgreSQL's connections."""

from contextlib import AbstractContextManager, nullcontext

from django.db import connection


def appending() -> AbstractContextManager[None]:
    return getattr(connection, "appending", nullcontext)()


def reading_first() -> AbstractContextManager[None]:
    return getattr(connection, "reading_first", nullcontext)()


def use_reserve() -> None:
    """Call at the start of a thread that serves only callbacks."""
    getattr(connection, "use_reserve", nullcontext)()
