from celery import shared_task

from moderation.intake import batches


@shared_task(name=batches.TASK)
def process_deliveries() -> None:
    batches.process_due()
