import threading

from celery import shared_task

from moderation.retention import purging

_purging = threading.Lock()


@shared_task(name=purging.TASK)
def purge() -> None:
    if _purging.acquire(blocking=False):  # one thread is enough, and the rest have calls to make
        try:
            purging.purge_due()
        finally:
            _purging.release()
