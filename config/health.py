from django.db import Error
from django.http import HttpRequest, JsonResponse
from django.utils import timezone
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_safe

from config.celery import QUEUES
from moderation.models import Delivery, Heartbeat
from moderation.reports.present import intake_lag

MAX_LAG_SECONDS = 30


@require_safe
@never_cache
def healthz(request: HttpRequest) -> JsonResponse:
    """Whether a callback could be stored, which takes the database and nothing else."""
    try:
        _try_a_write()
    except Error:
        return unhealthy()
    return JsonResponse({"status": "ok"})


def _try_a_write() -> None:
    Delivery.objects.filter(pk=0).update(attempts=0)  # it changes no row, and needs all that a real write does


def unhealthy() -> JsonResponse:
    return JsonResponse({"status": "database unavailable"}, status=503)


def silent_queues() -> list[str]:
    beating = Heartbeat.objects.filter(at__gt=timezone.now() - Heartbeat.STALE_AFTER).values_list("queue", flat=True)
    return sorted(set(QUEUES) - set(beating))


@require_safe
@never_cache
def readyz(request: HttpRequest) -> JsonResponse:
    """Whether results are reaching moderators."""
    try:
        _try_a_write()
        faults = [f"no {queue} worker" for queue in silent_queues()]
        faults += ["intake is behind"] if intake_lag() > MAX_LAG_SECONDS else []
    except Error:
        faults = ["database unavailable"]
    return JsonResponse({"status": ", ".join(faults) or "ok"}, status=503 if faults else 200)
