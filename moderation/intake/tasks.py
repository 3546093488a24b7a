from celery import shared_task

from moderation.intake import batches, polling, recovery, surveys
from moderation.work.one_at_a_time import one_at_a_time

BATCHES_APART_SECONDS = 0.2


@shared_task(name=batches.TASK)
@one_at_a_time
def process_deliveries() -> None:
    batches.process_due(BATCHES_APART_SECONDS)


@shared_task(name=polling.TASK)
def poll_accounts() -> None:
    polling.poll_due()


@shared_task(name=surveys.TASK)
def tend() -> None:
    surveys.tend()


@shared_task(name=recovery.TASK)
def recover_results() -> None:
    recovery.recover_due()
