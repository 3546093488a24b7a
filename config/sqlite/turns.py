"""A queue for SQLite's single writer.

SQLite makes a writer that finds the database locked sleep and try again, for up to 100 ms at a time. Under steady load
the lock then stands idle, and an unlucky writer starves. Waiting on real locks hands it over at once, and in order.
"""

import fcntl
import os
import threading
from functools import cache

from django.db import OperationalError

WAIT_SECONDS = 15


class WriteTurn:
    def __init__(self, path: str) -> None:
        self.among_threads = threading.Lock()
        self.among_processes = os.open(path, os.O_CREAT | os.O_RDONLY, 0o600)

    def take(self) -> None:
        if not self.among_threads.acquire(timeout=WAIT_SECONDS):
            raise OperationalError("database is locked")
        try:
            fcntl.flock(self.among_processes, fcntl.LOCK_EX)
        except BaseException:
            self.among_threads.release()
            raise

    def give_up(self) -> None:
        fcntl.flock(self.among_processes, fcntl.LOCK_UN)
        self.among_threads.release()


@cache
def turn_at(path: str) -> WriteTurn:
    return WriteTurn(path)


os.register_at_fork(after_in_child=turn_at.cache_clear)
