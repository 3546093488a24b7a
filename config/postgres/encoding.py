"""Only a UTF8 database counts and compares Chinese text by characters."""

from typing import Any

from django.core.management import CommandError
from django.db import connection

REMEDY = "Make one with `createdb --encoding=UTF8 --locale=C.UTF-8 --template=template0 NAME`"


def fault() -> tuple[str, str] | None:
    if connection.vendor != "postgresql":
        return None
    with connection.cursor() as cursor:
        cursor.execute("SHOW server_encoding")
        (encoding,) = cursor.fetchone()
    if encoding == "UTF8":
        return None
    if not _is_in_use():
        return f"The database in DATABASE_URL has the encoding {encoding}, not UTF8.", f"{REMEDY}."
    harm = "a name or title of more than 85 Chinese characters" if encoding == "SQL_ASCII" else "Chinese text"
    what = f"The database in DATABASE_URL has the encoding {encoding}, so it cannot store {harm}."
    return what, f"{REMEDY}, and move the data with `pg_dump --encoding=UTF8 OLD | psql NAME`."


def refuse_new_database(**_: Any) -> None:
    """Runs before migrations. One that holds data must still open."""
    if (found := fault()) and not _is_in_use():
        raise CommandError(" ".join(found))


def _is_in_use() -> bool:
    return "moderation_delivery" in connection.introspection.table_names()
