from celery import shared_task

from moderation.evidence import copying


@shared_task(name=copying.TASK)
def copy_evidence() -> None:
    copying.copy_due()
