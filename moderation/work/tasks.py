import time

from celery import shared_task

from moderation.models import Heartbeat
from moderation.work import sweeps
from moderation.work.nudge import nudge

WRITE_EVERY_SECONDS = 5

_next_write: dict[str, float] = {}


@shared_task(name="work.beat")
def beat(queue: str) -> None:
    if time.monotonic() >= _next_write.get(queue, 0):
        Heartbeat.objects.bulk_create(
            [Heartbeat(queue=queue)], update_conflicts=True, unique_fields=["queue"], update_fields=["at"]
        )
        _next_write[queue] = time.monotonic() + WRITE_EVERY_SECONDS


@shared_task(name="work.sweep")
def sweep(queue: str, tasks: list[str]) -> None:
    beat(queue)
    for task in sweeps.worth_starting(tasks):
        nudge(task)
