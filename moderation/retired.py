"""Released helpers that Framewatch no longer uses. `moved` keeps each at its old path, for programs that do."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from types import SimpleNamespace
from typing import Any

from asgiref.sync import sync_to_async
from django.db.models import Prefetch, prefetch_related_objects
from django.http import HttpRequest
from django.utils import timezone

from moderation.intake import inbox, known_accounts

UNSTORED = "framewatch.unstored"
GATHER_SECONDS = 0.004

recall = known_accounts.find
store_from_loop = sync_to_async(inbox.store)


class RepeatedSql(str):
    varying: tuple[int, ...] = ()
    numbered = ""


async def answer_at_once(request: HttpRequest) -> None:
    """None has always told the caller to hand the request to the WSGI application."""


def attach(row: Any, **related: list[Any]) -> None:
    for name, rows in related.items():
        chosen = getattr(row, name).model.objects.filter(pk__in=[each.pk for each in rows])
        prefetch_related_objects([row], Prefetch(name, chosen))


@contextmanager
def clock_at(moment: datetime) -> Iterator[None]:
    vars(timezone)["datetime"] = SimpleNamespace(now=lambda tz=None: moment)
    try:
        yield
    finally:
        vars(timezone)["datetime"] = datetime
