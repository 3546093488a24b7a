from celery import shared_task

from moderation.intake import batches, polling


@shared_task(name=batches.TASK)
def process_deliveries() -> None:
    batches.process_due()


@shared_task(name=polling.TASK)
def poll_accounts() -> None:
    polling.poll_due()
