from django.db.models import Prefetch
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render

from moderation.findings.queries import with_evidence
from moderation.models import Ability, Case, CaseStatus, Stream, Watch
from moderation.streams import timeline
from moderation.streams.filters import StreamPageFilter
from moderation.users.access import page_for
from moderation.web.paging import page_of


@page_for(Ability.BROWSE)
def stream_list(request: HttpRequest) -> HttpResponse:
    streams = Stream.objects.prefetch_related(
        Prefetch("watches", Watch.objects.select_related("account").order_by("-pk")[:3], to_attr="latest_watches"),
        Prefetch("cases", Case.objects.filter(status=CaseStatus.OPEN), to_attr="open_cases"),
    )
    filters = StreamPageFilter(request.GET, streams)
    return render(request, "streams/list.html", {"filters": filters.form, "page": page_of(filters.qs, request)})


@page_for(Ability.BROWSE)
def stream_detail(request: HttpRequest, pk: int) -> HttpResponse:
    stream = get_object_or_404(Stream, pk=pk)
    context = {
        "stream": stream,
        "watches": stream.watches.select_related("account").order_by("-pk")[:10],
        "cases": stream.cases.select_related("queue").order_by("-pk")[:10],
        "page": page_of(with_evidence(stream.findings.all()), request, size=24),
        "timeline": timeline.of_stream(stream),
    }
    return render(request, "streams/detail.html", context)
