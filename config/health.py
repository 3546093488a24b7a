from django.db import Error
from django.http import HttpRequest, JsonResponse
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_safe

from vendors.models import Account


@require_safe
@never_cache
def healthz(request: HttpRequest) -> JsonResponse:
    """Callbacks need the database and nothing else."""
    try:
        Account.objects.exists()
    except Error:
        return JsonResponse({"status": "database unavailable"}, status=503)
    return JsonResponse({"status": "ok"})
