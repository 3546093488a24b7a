from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render

from moderation.findings.queries import in_full
from moderation.models import Ability, Finding
from moderation.users.access import page_for


@page_for(Ability.BROWSE)
def finding_detail(request: HttpRequest, pk: int, template: str = "findings/detail.html") -> HttpResponse:
    return render(request, template, {"finding": get_object_or_404(in_full(Finding.objects.all()), pk=pk)})
