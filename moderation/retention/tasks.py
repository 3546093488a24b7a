from celery import shared_task

from moderation.retention import purging
from moderation.work.one_at_a_time import one_at_a_time


@shared_task(name=purging.TASK)
@one_at_a_time
def purge() -> None:
    purging.purge_due()
