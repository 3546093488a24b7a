"""The review page. Its script decides through the API, and asks here for each case to show."""

from django.conf import settings
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.views.decorators.http import require_POST

from moderation.findings.queries import in_full, with_evidence, worst_first
from moderation.models import Ability
from moderation.review import claims
from moderation.users.access import page_for, user_of
from vendors.vocabulary import Category

STRIP_LENGTH = 500


@page_for(Ability.REVIEW)
def workbench(request: HttpRequest) -> HttpResponse:
    context = {"categories": Category.choices, "lease_seconds": settings.LEASE_SECONDS}
    return render(request, "review/workbench.html", context)


@page_for(Ability.REVIEW)
@require_POST
def next_case(request: HttpRequest) -> HttpResponse:
    user = user_of(request)
    case = claims.claim(user)
    if case is None:
        return render(request, "review/empty.html", {"open_cases": claims.waiting_for(user).count()})
    findings = case.findings.filter(case_version__lte=case.version)
    shown = with_evidence(worst_first(findings))[:STRIP_LENGTH]
    context = {
        "case": case,
        "finding": worst_first(in_full(findings)).first(),
        "strip": sorted(shown, key=lambda finding: finding.captured_at),
    }
    return render(request, "review/case.html", context)
