from celery import shared_task

from moderation.enforcement import events, sending, upkeep


@shared_task(name=events.TASK)
def send_actions() -> None:
    sending.send_due()


@shared_task(name=upkeep.TASK)
def tend() -> None:
    upkeep.tend()
