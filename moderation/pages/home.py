from django.conf import settings
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse

from moderation.models import Ability, CaseStatus, Decision
from moderation.pages import first_steps
from moderation.web.guards import page_for, user_of


@page_for(Ability.BROWSE)
def home(request: HttpRequest) -> HttpResponse:
    user = user_of(request)
    is_new = user.can(Ability.ADMINISTER) and not (settings.IS_DEMO or Decision.objects.exists())
    if is_new and not all(step.is_done for step in first_steps.steps()):
        return redirect("checklist")
    return redirect("review" if user.can(Ability.REVIEW) else f"{reverse('cases')}?status={CaseStatus.OPEN}")


@page_for(Ability.ADMINISTER)
def checklist(request: HttpRequest) -> HttpResponse:
    steps = first_steps.steps()
    return render(request, "checklist.html", {"steps": steps, "left": sum(not step.is_done for step in steps)})
