from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render

from moderation.access import visibility
from moderation.cases.findings import in_full, with_evidence
from moderation.cases.searching import viewers_words
from moderation.models import Ability, Broadcaster, Evidence, Finding
from moderation.web.disclosure import disclose
from moderation.web.filters.findings import FindingFilter
from moderation.web.guards import page_for, user_of
from moderation.web.paging import page_of


@page_for(Ability.BROWSE)
def search(request: HttpRequest) -> HttpResponse:
    filters = FindingFilter(
        request.GET, with_evidence(visibility.findings(user_of(request))).select_related("stream", "account")
    )
    page = page_of(filters.qs, request)
    disclose(page.rows)
    wanted = filters.form.cleaned_data.get("q") if request.GET else None
    words = viewers_words(page.rows, wanted or "")
    rows = [(finding, words.get(finding.pk) or finding.text) for finding in page.rows]
    context = {"filters": filters.page_form, "page": page, "rows": rows}
    person = Broadcaster.objects.filter(user_id=wanted).first() if wanted else None
    return render(request, "findings/search.html", context | {"broadcaster": person})


@page_for(Ability.BROWSE)
def finding_detail(request: HttpRequest, pk: int, template: str = "findings/detail.html") -> HttpResponse:
    finding = get_object_or_404(in_full(visibility.findings(user_of(request))), pk=pk)
    return render(request, template, {"finding": finding, "earlier": earlier_asked_for(request, finding)})


def earlier_asked_for(request: HttpRequest, finding: Finding) -> Evidence | None:
    return next((copy for copy in finding.context_evidence if str(copy.pk) == request.GET.get("earlier")), None)
