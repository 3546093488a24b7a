from celery import shared_task

from moderation.models import Heartbeat


@shared_task(name="work.beat")
def beat(queue: str) -> None:
    Heartbeat.objects.bulk_create(
        [Heartbeat(queue=queue)], update_conflicts=True, unique_fields=["queue"], update_fields=["at"]
    )
