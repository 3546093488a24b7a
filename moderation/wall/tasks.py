from celery import shared_task

from moderation.wall import previews


@shared_task(name=previews.TASK)
def fetch_previews() -> None:
    previews.fetch_due()
