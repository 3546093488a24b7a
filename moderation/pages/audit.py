import json

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from moderation.models import Ability, AuditEntry
from moderation.web.filters.audit import AuditFilter
from moderation.web.guards import page_for
from moderation.web.paging import page_of


@page_for(Ability.AUDIT)
def audit_log(request: HttpRequest) -> HttpResponse:
    chosen = AuditFilter(request.GET, AuditEntry.objects.all())
    page = page_of(chosen.qs, request)
    rows = [(entry, json.dumps(entry.details, ensure_ascii=False)[1:-1]) for entry in page.rows]  # without the braces
    return render(request, "audit/list.html", {"filters": chosen.page_form, "page": page, "rows": rows})
