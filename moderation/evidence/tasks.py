from celery import shared_task

from moderation.evidence import copying, dispatching, previews
from moderation.work.one_at_a_time import one_at_a_time


@shared_task(name=copying.TASK)
@one_at_a_time
def copy_evidence() -> None:
    dispatching.copy_due()


@shared_task(name=previews.TASK)
def fetch_previews() -> None:
    previews.fetch_due()
