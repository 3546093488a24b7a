import threading
from collections.abc import Callable
from functools import wraps


def one_at_a_time(drain: Callable[[], None]) -> Callable[[], None]:
    """Make a call do nothing while another runs in this process, for a drain that gains nothing from two threads."""
    running = threading.Lock()

    @wraps(drain)
    def guarded() -> None:
        if running.acquire(blocking=False):
            try:
                drain()
            finally:
                running.release()

    return guarded
