"""Let callbacks be stored while a batch is worked out. PostgreSQL needs no telling; SQLite has one writer at a time."""

from contextlib import AbstractContextManager, nullcontext

from django.db import connection


def appending() -> AbstractContextManager[None]:
    return getattr(connection, "appending", nullcontext)()


def reading_first() -> AbstractContextManager[None]:
    return getattr(connection, "reading_first", nullcontext)()
