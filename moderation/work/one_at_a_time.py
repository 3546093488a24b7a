import threading
from collections.abc import Callable
from functools import wraps


def one_at_a_time(drain: Callable[[], None]) -> Callable[[], None]:
    """For a drain that gains nothing from a second thread of the same process. A call while it runs does nothing."""
    running = threading.Lock()

    @wraps(drain)
    def guarded() -> None:
        if running.acquire(blocking=False):
            try:
                drain()
            finally:
                running.release()

    return guarded
