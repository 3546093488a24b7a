from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from moderation.models import Ability
from moderation.web.guards import page_for, user_of


@page_for(Ability.BROWSE)
def home(request: HttpRequest) -> HttpResponse:
    return redirect("review" if user_of(request).can(Ability.REVIEW) else "cases")
