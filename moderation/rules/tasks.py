from celery import shared_task

from moderation.rules import repeats


@shared_task(name=repeats.TASK)
def release_pending_repeats() -> None:
    repeats.release_pending_repeats()
