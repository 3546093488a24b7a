"""The Celery app. Its messages only say "look at the database", so losing one costs a moment and nothing else."""

import os

from celery import Celery, beat, signals
from django.conf import settings

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "config.settings")

SWEEP_SECONDS = 1
TASKS_FOR_EACH_CONNECTION = 1000
# Each task that drains due work, and its queue.
DRAINS = {
    "intake.process_deliveries": "intake",
    "evidence.copy_evidence": "evidence",
    "wall.fetch_previews": "evidence",
    "intake.poll_accounts": "calls",
    "intake.recover_results": "calls",
    "watches.reconcile": "calls",
    "watches.tend": "calls",
    "enforcement.send_actions": "calls",
    "enforcement.tend": "intake",
    "rules.release_holds": "intake",
    "incidents.track": "intake",
    "incidents.send_alerts": "calls",
    "retention.purge": "calls",
}
STEPS_WITH_TASKS = ("retention", "incidents", "intake", "rules", "live", "enforcement", "watches", "evidence", "work")
QUEUES = sorted(set(DRAINS.values()))


class Scheduler(beat.Scheduler):
    """It keeps no state, so any number may run."""

    def adjust(self, n: float, drift: float = 0) -> float:
        """Celery's own wakes 10 ms early, and spins until it is time: a quarter of an idle instance's work."""
        return n


app = Celery("framewatch")
app.conf.update(
    broker_url=settings.REDIS_URL or f"redis+socket://{settings.BROKER_SOCKET}",
    broker_transport_options={"global_keyprefix": "framewatch:", "socket_timeout": 5, "socket_connect_timeout": 2},
    broker_use_ssl=settings.REDIS_TLS or None,
    broker_connection_retry_on_startup=True,
    broker_connection_max_retries=None,
    imports=[f"moderation.{step}.tasks" for step in STEPS_WITH_TASKS],
    task_routes={task: {"queue": queue} for task, queue in (DRAINS | {"live.pull": "calls"}).items()},
    task_ignore_result=True,
    task_publish_retry=False,
    worker_enable_remote_control=False,
    beat_scheduler="config.celery:Scheduler",
)
if settings.DATABASES["default"]["ENGINE"] == "config.sqlite":
    # Celery closes a connection after every task, and each new one reads SQLite's whole schema.
    # PostgreSQL's must go back to their pool that often.
    app.conf.update(CELERY_DB_REUSE_MAX=TASKS_FOR_EACH_CONNECTION)
app.conf.beat_schedule = {
    f"sweep of {name}": {
        "task": "work.sweep",
        "args": [name, [task for task, queue in DRAINS.items() if queue == name]],
        "schedule": SWEEP_SECONDS,
        "options": {"queue": name, "expires": 10},
    }
    for name in QUEUES
}
app.set_default()  # for every thread, not just this one


@signals.setup_logging.connect
def keep_django_logging(**_: object) -> None:
    """Listening at all stops Celery from replacing the log format."""
