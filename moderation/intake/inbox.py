"""Store callbacks, each in a commit of its own or several in one."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from django.db import router

from moderation.intake.batches import TASK
from moderation.models import Delivery
from moderation.models.inserts import insert
from moderation.work.nudge import nudge

_uncommitted: ContextVar[list[Delivery] | None] = ContextVar("uncommitted", default=None)


def store(delivery: Delivery) -> None:
    """Save the delivery. It is committed when this returns, or, within `one_commit`, when that ends."""
    if (group := _uncommitted.get()) is None:
        write([delivery])
    else:
        group.append(delivery)


@contextmanager
def one_commit() -> Iterator[None]:
    """Commit all that the block stores at its end. Acknowledge none of it before then.

    A transaction would do the same, but would keep SQLite's write lock all the while.
    """
    group: list[Delivery] = []
    token = _uncommitted.set(group)
    try:
        yield
    finally:
        _uncommitted.reset(token)
    if group:
        write(group)


def write(group: list[Delivery]) -> None:
    insert(group)
    nudge(TASK, using=router.db_for_write(Delivery))
