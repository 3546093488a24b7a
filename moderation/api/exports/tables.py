"""Stream rows out as CSV or JSON Lines, a chunk at a time, so that memory stays flat at any size."""

import csv
import io
import json
import logging
import unicodedata
from collections.abc import Callable, Iterator
from typing import Any

from django.db.models import QuerySet
from django.utils.translation import gettext as _
from rest_framework.serializers import Serializer

logger = logging.getLogger(__name__)

CHUNK = 500
FORMULA_STARTS = ("=", "+", "-", "@")

Row = dict[str, Any]
Columns = dict[str, Callable[[Row], Any]]


def chunks(rows: QuerySet, serializer: type[Serializer]) -> Iterator[list[Row]]:
    """The serialised rows, newest first. Paging by id keeps no cursor open, so a slow download holds nothing up."""
    remaining = rows = rows.order_by("-pk")
    while chunk := list(remaining[:CHUNK]):
        yield list(serializer(chunk, many=True).data)
        remaining = rows.filter(pk__lt=chunk[-1].pk)


def as_json_lines(source: Iterator[list[Row]]) -> Iterator[bytes]:
    for chunk in source:
        lines = "".join(json.dumps(row, ensure_ascii=False) + "\n" for row in chunk)
        yield lines.replace("\u2028", "\\u2028").replace("\u2029", "\\u2029").encode()


def as_csv(source: Iterator[list[Row]], columns: Columns) -> Iterator[bytes]:
    yield _lines([list(columns)]).encode("utf-8-sig")  # without the mark, Excel garbles Chinese
    for chunk in source:
        yield _lines([[_escape_formula(value(row)) for value in columns.values()] for row in chunk]).encode()


def or_notice(content: Iterator[bytes]) -> Iterator[bytes]:
    """Pass the content on, and end it with a notice if it fails.

    The status has gone out by the time that a later chunk fails, and a short table looks like a whole one.
    """
    try:
        yield from content
    except Exception:
        logger.exception("An export broke off.")
        yield _("This export broke off here, and is incomplete. Download it again.").encode() + b"\r\n"


def _lines(rows: list[list[Any]]) -> str:
    text = io.StringIO()
    # Quoting all text keeps a semicolon or a tab from starting a new cell where Excel splits on those.
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows(rows)
    return text.getvalue()


def _escape_formula(value: Any) -> Any:
    """Put a quote before text that a spreadsheet would run as a formula."""
    if not isinstance(value, str):
        return value
    # Spreadsheets skip leading space, and East Asian ones take the full-width signs for formulas too.
    as_read = unicodedata.normalize("NFKC", value).lstrip()
    if value.startswith(("\t", "\r")) or as_read.startswith(FORMULA_STARTS):
        return f"'{value}"
    return value
