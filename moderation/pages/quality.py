from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_POST

from moderation.cases.findings import in_full, with_evidence, worst_first
from moderation.conflicts import Conflict
from moderation.models import Ability, Check, Policy, Verdict
from moderation.pages.reports import PeriodForm
from moderation.reports.quality import quality
from moderation.review import claims, quality_checks
from moderation.web.guards import page_for, user_of
from vendors.vocabulary import Category

FRAMES_SHOWN = 24


class AnswerForm(forms.Form):
    verdict = forms.ChoiceField(choices=Verdict.choices)
    category = forms.ChoiceField(choices=Category.choices, initial=Category.OTHER)


@page_for(Ability.REVIEW)
def next_check(request: HttpRequest) -> HttpResponse:
    """Show the next check's evidence, and nothing that leads to the first verdict. Live work always comes first."""
    user = user_of(request)
    check = None if claims.offered_to(user).exists() else quality_checks.take(user)
    if check is None:
        return redirect("review")
    findings = worst_first(quality_checks.findings_of(check))
    context = {"check": check, "finding": in_full(findings).first(), "others": with_evidence(findings)[:FRAMES_SHOWN]}
    return render(request, "quality/check.html", context | {"form": AnswerForm()})


@page_for(Ability.REVIEW)
@require_POST
def answer_check(request: HttpRequest, pk: int) -> HttpResponse:
    restricting = {"verdict": Verdict.VIOLATION, "category": Category.CHILD_ABUSE}
    form = AnswerForm(restricting if "restrict" in request.POST else request.POST)
    if form.is_valid():
        try:
            quality_checks.answer(user_of(request), get_object_or_404(Check, pk=pk), **form.cleaned_data)
        except Conflict as conflict:
            messages.error(request, str(conflict))
    return redirect("next-check")


@page_for(Ability.OVERSEE)
def overview(request: HttpRequest) -> HttpResponse:
    form = PeriodForm(request.GET)
    context = {
        "filters": form,
        "quality": quality(form.period()),
        "disputes": quality_checks.disputes(user_of(request))[:100],
    }
    return render(request, "quality/overview.html", context | {"policy": Policy.current()})


@page_for(Ability.LEAD)
@require_POST
def settle(request: HttpRequest, pk: int) -> HttpResponse:
    user = user_of(request)
    dispute = get_object_or_404(quality_checks.disputes(user), pk=pk)
    try:
        quality_checks.settle(user, dispute, first_was_right="first" in request.POST)
    except Conflict as conflict:
        messages.error(request, str(conflict))
    return redirect("quality")
