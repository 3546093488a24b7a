"""`bulk_update` for intake. Django's builds a CASE over all rows for each column, and does so under the write lock."""

from collections.abc import Iterable, Sequence
from typing import Any

from django.db import DEFAULT_DB_ALIAS, connections, models, transaction


def update_each(changed: Iterable[models.Model], names: Sequence[str]) -> None:
    """Write these fields of each row, all or none. The values must be plain, not expressions."""
    if not (rows := list(changed)):
        return
    connection, meta = connections[DEFAULT_DB_ALIAS], rows[0]._meta
    fields: list[Any] = [*map(meta.get_field, names), meta.pk]
    values = {}
    for row in rows:
        if row.pk is None:
            raise ValueError(f"This {meta.verbose_name} has not been saved yet.")
        row._prepare_related_fields_for_save("update_each", fields)  # type: ignore[attr-defined]
        if row.pk not in values:  # as in Django's, the first copy of a row counts
            values[row.pk] = [field.get_db_prep_save(getattr(row, field.attname), connection) for field in fields]
    quote = connection.ops.quote_name
    *columns, key = (f"{quote(field.column)} = %s" for field in fields)
    with transaction.atomic(savepoint=False), connection.cursor() as cursor:
        statement = f"UPDATE {quote(meta.db_table)} SET {', '.join(columns)} WHERE {key}"
        if len(values) == 1:  # for many, psycopg sets a pipeline up, which costs more than one statement does
            cursor.execute(statement, *values.values())
        else:
            cursor.executemany(statement, list(values.values()))
