from celery import shared_task

from moderation.rules import repeats


@shared_task(name=repeats.TASK)
def release_holds() -> None:
    repeats.release_holds()
