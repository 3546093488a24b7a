"""The list of cases, and each case's own page."""

from collections import defaultdict

from django.contrib import messages
from django.db.models import Prefetch
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST

from moderation.findings.queries import in_full, with_evidence, worst_first
from moderation.models import Ability, Case, Decision, Finding
from moderation.review import decisions
from moderation.review.filters import CasePageFilter
from moderation.streams import timeline
from moderation.users.access import page_for, user_of
from moderation.web.paging import page_of
from vendors.vocabulary import Category


@page_for(Ability.BROWSE)
def case_list(request: HttpRequest) -> HttpResponse:
    standing = Decision.objects.filter(undo=None).select_related("decided_by")
    cases = Case.objects.select_related("stream", "queue", "holder")
    filters = CasePageFilter(request.GET, cases.prefetch_related(Prefetch("decisions", standing, to_attr="standing")))
    page = page_of(filters.qs, request)
    categories = defaultdict(list)
    for case_id, category in Finding.objects.filter(case__in=page.rows).values_list("case", "category").distinct():
        if category:
            categories[case_id].append(Category(category).label)
    rows = [(case, categories[case.pk]) for case in page.rows]
    return render(request, "cases/list.html", {"filters": filters.form, "page": page, "rows": rows})


@page_for(Ability.BROWSE)
def case_detail(request: HttpRequest, pk: int) -> HttpResponse:
    case = get_object_or_404(Case.objects.select_related("stream", "queue", "holder"), pk=pk)
    context = {
        "case": case,
        "finding": worst_first(in_full(case.findings.all())).first(),
        "page": page_of(with_evidence(case.findings.all()), request, size=24),
        "timeline": timeline.of_case(case),
    }
    return render(request, "cases/detail.html", context)


@page_for(Ability.REVIEW)
@require_POST
def undo_decision(request: HttpRequest, pk: int) -> HttpResponse:
    decision = decisions.undo(user_of(request), pk)
    messages.success(request, _("The decision is undone. Its findings are waiting for review again."))
    return redirect(decision.undo.reopened)
