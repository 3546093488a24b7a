"""Store callbacks that arrive together in one commit. Nobody returns before their own is committed."""

import asyncio
import threading
from concurrent.futures import Future, ThreadPoolExecutor

from django.db import Error, connection

from moderation.intake import overlap
from moderation.intake.batches import TASK
from moderation.models import Delivery
from moderation.models.inserts import insert
from moderation.work.nudge import nudge

GATHER_SECONDS = 0.004  # from one commit's start to the next


def write(group: list[Delivery]) -> None:
    with overlap.appending():
        insert(group)
    nudge(TASK)


class _Inbox:
    """The first to join a group writes it. The group stays open for as long as the one before it is being written."""

    def __init__(self) -> None:
        self.joining, self.writing = threading.Lock(), threading.Lock()
        self.group: list[Delivery] = []
        self.outcome: Future[None] = Future()

    def store(self, delivery: Delivery) -> None:
        with self.joining:
            self.group.append(delivery)
            is_first, outcome = len(self.group) == 1, self.outcome
        if is_first:
            self._write_group()
        outcome.result()

    def _write_group(self) -> None:
        with self.writing:
            with self.joining:
                group, outcome = self.group, self.outcome
                self.group, self.outcome = [], Future()
            try:
                write(group)
            except Exception as error:
                outcome.set_exception(error)
            else:
                outcome.set_result(None)


class _LoopInbox:
    """The same for an event loop. One thread does all its writing."""

    def __init__(self) -> None:
        self.writer = ThreadPoolExecutor(1, "inbox", overlap.use_reserve)
        self.waiting: list[tuple[Delivery, asyncio.Future[None]]] = []
        self.writing: asyncio.Task[None] | None = None

    async def store(self, delivery: Delivery) -> None:
        self.waiting.append((delivery, outcome := asyncio.get_running_loop().create_future()))
        self.writing = self.writing or asyncio.create_task(self._write_groups())
        await outcome

    async def _write_groups(self) -> None:
        loop = asyncio.get_running_loop()
        while self.waiting:
            group, self.waiting, next_at = self.waiting, [], loop.time() + GATHER_SECONDS
            written = loop.run_in_executor(self.writer, self._write, [delivery for delivery, _ in group])
            await asyncio.wait([written])
            for outcome in (outcome for _, outcome in group if not outcome.done()):
                outcome.set_exception(error) if (error := written.exception()) else outcome.set_result(None)
            await asyncio.sleep(next_at - loop.time())
        self.writing = None

    def _write(self, group: list[Delivery]) -> None:
        try:
            write(group)
        except Error:
            connection.close()  # no request ends on this thread, so nothing else would replace a broken one
            raise


store = _Inbox().store
store_from_loop = _LoopInbox().store
