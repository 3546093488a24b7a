from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render

from moderation.access import visibility
from moderation.cases.findings import in_full, with_evidence, worst_first
from moderation.conflicts import Conflict
from moderation.models import Ability
from moderation.review import appeals
from moderation.web.guards import page_for, user_of
from moderation.web.inputs import ResolutionInput
from moderation.web.paging import page_of


@page_for(Ability.BROWSE)
def appeal_list(request: HttpRequest) -> HttpResponse:
    user = user_of(request)
    waiting = appeals.waiting_for(user).order_by("pk")[:50]
    context = {
        "waiting": waiting,
        "page": page_of(appeals.visible_to(user).exclude(pk__in=[a.pk for a in waiting]), request),
    }
    return render(request, "appeals/list.html", context)


@page_for(Ability.BROWSE)
def appeal_detail(request: HttpRequest, pk: int) -> HttpResponse:
    user = user_of(request)
    appeal = get_object_or_404(appeals.visible_to(user), pk=pk)
    form = ResolutionInput(data=request.POST.dict()) if request.method == "POST" else None
    if form is not None and form.is_valid():
        try:
            appeals.resolve(user, appeal, form.validated_data["outcome"], form.validated_data["note"])
        except Conflict as conflict:
            messages.error(request, str(conflict))
        return redirect("appeals")
    findings = visibility.findings(user).filter(coverage__decision=appeal.decision, coverage__is_violating=True)
    context = {
        "appeal": appeal,
        "may_resolve": appeals.waiting_for(user).filter(pk=pk).exists(),
        "finding": worst_first(in_full(findings)).first(),
        "page": page_of(with_evidence(findings), request, size=24),
    }
    return render(request, "appeals/detail.html", context)
