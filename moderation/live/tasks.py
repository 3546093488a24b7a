from celery import shared_task

from moderation.live import pulling


@shared_task(name=pulling.TASK)
def pull(broadcast_id: int) -> None:
    pulling.start(broadcast_id)
