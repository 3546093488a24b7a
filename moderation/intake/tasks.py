import threading

from celery import shared_task

from moderation.intake import batches, polling

_draining = threading.Lock()


@shared_task(name=batches.TASK)
def process_deliveries() -> None:
    # One drainer makes large batches. The worker's other thread is for short chores.
    if _draining.acquire(blocking=False):
        try:
            batches.process_due()
        finally:
            _draining.release()


@shared_task(name=polling.TASK)
def poll_accounts() -> None:
    polling.poll_due()
