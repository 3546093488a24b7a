"""A queue for SQLite's single writer.

SQLite makes a writer that finds the database locked sleep and try again, for up to 100 ms at a time. Under steady load
the lock then stands idle, and an unlucky writer starves. Waiting on real locks hands it over at once, and in order.
"""

import fcntl
import os
import threading
import time
from concurrent.futures import Future
from functools import cache

from django.db import OperationalError

WAIT_SECONDS = 15
LOCKED = "database is locked: another program, such as a shell, may have left a transaction open"


class WriteTurn:
    def __init__(self, path: str) -> None:
        self.among_threads = threading.Lock()
        self.among_processes = os.open(path, os.O_CREAT | os.O_RDONLY, 0o600)

    def take(self, seconds: float = WAIT_SECONDS) -> None:
        deadline = time.monotonic() + seconds
        if not self.among_threads.acquire(timeout=seconds):
            raise OperationalError(LOCKED)
        try:
            fcntl.flock(self.among_processes, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self._wait_for_other_process(deadline)
        except BaseException:
            self.among_threads.release()
            raise

    def _wait_for_other_process(self, deadline: float) -> None:
        """`flock` has no timeout, so another thread waits in it. If that gets the turn too late, it gives it up."""
        granted: Future[None] = Future()

        def wait() -> None:
            fcntl.flock(self.among_processes, fcntl.LOCK_EX)
            granted.set_result(None)

        try:
            threading.Thread(target=wait, name="sqlite-turn", daemon=True).start()
            granted.result(deadline - time.monotonic())
        except BaseException as error:
            granted.add_done_callback(lambda _: self.give_up())
            if isinstance(error, TimeoutError):
                raise OperationalError(LOCKED) from None
            raise

    def give_up(self) -> None:
        fcntl.flock(self.among_processes, fcntl.LOCK_UN)
        self.among_threads.release()


@cache
def turn_at(path: str) -> WriteTurn:
    return WriteTurn(path)


os.register_at_fork(after_in_child=turn_at.cache_clear)
