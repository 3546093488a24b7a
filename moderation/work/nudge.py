"""Tell the workers to look at the database now, instead of at the next sweep."""

import logging
import os
import threading
import time
from datetime import datetime

from celery import current_app
from django.db import transaction
from django.utils import timezone

logger = logging.getLogger(__name__)

GATHER_SECONDS = 0.1
BROKER_DOWN_SECONDS = 1
EXPIRY_SECONDS = 10
SOON_SECONDS = 3


class _Sender:
    """Publishes from a thread of its own, so a slow or absent broker delays no request, and a burst is one message."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.wanted: set[str] = set()
        self.changed = threading.Condition()
        self.thread: threading.Thread | None = None

    def want(self, task: str) -> None:
        with self.changed:
            self.wanted.add(task)
            self.changed.notify()
            if self.thread is None:
                self.thread = threading.Thread(target=self.run, name="nudge", daemon=True)
                self.thread.start()

    def run(self) -> None:
        while True:
            with self.changed:
                self.changed.wait_for(lambda: self.wanted)
                tasks, self.wanted = self.wanted, set()
            try:
                for task in tasks:
                    current_app.send_task(task, expires=EXPIRY_SECONDS, ignore_result=True)
            except Exception as error:  # `serve` reports the outage, and the work waits in the database
                logger.info("A nudge was lost (%s).", type(error).__name__)
                time.sleep(BROKER_DOWN_SECONDS)
            time.sleep(GATHER_SECONDS)


_sender = _Sender()
os.register_at_fork(after_in_child=_sender.reset)


def nudge(task: str, using: str | None = None) -> None:
    transaction.on_commit(lambda: _sender.want(task), using)


def nudge_at(task: str, moment: datetime) -> None:
    """Nudge at that moment, if it is so soon that waiting for a sweep would stretch the pause."""
    delay = (moment - timezone.now()).total_seconds()
    if delay < SOON_SECONDS:
        timer = threading.Timer(delay, _sender.want, [task])
        timer.daemon = True
        transaction.on_commit(timer.start)
