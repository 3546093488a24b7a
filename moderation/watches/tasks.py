from celery import shared_task

from moderation.watches import reconciler
from moderation.watches.lifecycle import TASK


@shared_task(name=TASK)
def reconcile() -> None:
    reconciler.reconcile_due()
