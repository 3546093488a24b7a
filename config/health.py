from django.db import Error
from django.http import HttpRequest, JsonResponse
from django.utils import timezone
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_safe

from config.celery import QUEUES
from moderation.models import Heartbeat
from moderation.reports.present import intake_lag
from vendors.models import Account

MAX_LAG_SECONDS = 30


@require_safe
@never_cache
def healthz(request: HttpRequest) -> JsonResponse:
    """Callbacks need the database and nothing else."""
    try:
        Account.objects.exists()
    except Error:
        return JsonResponse({"status": "database unavailable"}, status=503)
    return JsonResponse({"status": "ok"})


def silent_queues() -> list[str]:
    beating = Heartbeat.objects.filter(at__gt=timezone.now() - Heartbeat.STALE_AFTER).values_list("queue", flat=True)
    return sorted(set(QUEUES) - set(beating))


@require_safe
@never_cache
def readyz(request: HttpRequest) -> JsonResponse:
    """Whether results are reaching moderators."""
    try:
        faults = [f"no {queue} worker" for queue in silent_queues()]
        faults += ["intake is behind"] if intake_lag() > MAX_LAG_SECONDS else []
    except Error:
        faults = ["database unavailable"]
    return JsonResponse({"status": ", ".join(faults) or "ok"}, status=503 if faults else 200)
