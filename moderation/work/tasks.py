import time

from celery import shared_task

from moderation.models import Heartbeat

WRITE_EVERY_SECONDS = 5

_next_write: dict[str, float] = {}


@shared_task(name="work.beat")
def beat(queue: str) -> None:
    if time.monotonic() >= _next_write.get(queue, 0):
        Heartbeat.objects.bulk_create(
            [Heartbeat(queue=queue)], update_conflicts=True, unique_fields=["queue"], update_fields=["at"]
        )
        _next_write[queue] = time.monotonic() + WRITE_EVERY_SECONDS
