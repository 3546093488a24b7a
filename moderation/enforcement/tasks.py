from celery import shared_task

from moderation.enforcement import sending, upkeep
from moderation.records import events


@shared_task(name=events.TASK)
def send_actions() -> None:
    sending.send_due()


@shared_task(name=upkeep.TASK)
def tend() -> None:
    upkeep.tend()
