"""Store callbacks that arrive together in one commit. Nobody returns before their own is committed."""

import threading
from concurrent.futures import Future

from moderation.intake.batches import TASK
from moderation.models import Delivery
from moderation.work.nudge import nudge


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
                Delivery.objects.bulk_create(group)
            except Exception as error:
                outcome.set_exception(error)
            else:
                outcome.set_result(None)
                nudge(TASK)


store = _Inbox().store
