from django.core.exceptions import PermissionDenied
from django.db.models import Prefetch
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_POST

from moderation.access import visibility
from moderation.cases.findings import with_evidence
from moderation.models import Ability, CaseStatus, Stream, Watch
from moderation.pages.stream_form import RegistrationForm
from moderation.streams.holds import set_legal_hold
from moderation.watches import registration, trouble
from moderation.web import timeline
from moderation.web.filters.streams import StreamPageFilter
from moderation.web.guards import page_for, user_of
from moderation.web.paging import page_of


@page_for(Ability.BROWSE)
def stream_list(request: HttpRequest) -> HttpResponse:
    form = RegistrationForm(request.POST or None) if user_of(request).can(Ability.DRIVE) else None
    if request.method == "POST":
        if form is None:
            raise PermissionDenied
        if stream := form.save():
            return redirect(stream)
    streams = Stream.objects.prefetch_related(
        Prefetch("watches", Watch.objects.select_related("account").order_by("-pk")[:3], to_attr="latest_watches"),
        Prefetch("cases", visibility.cases(user_of(request)).filter(status=CaseStatus.OPEN), to_attr="open_cases"),
    )
    filters = StreamPageFilter(request.GET, streams)
    context = {"filters": filters.form, "page": page_of(filters.qs, request), "registration": form}
    return render(request, "streams/list.html", context)


@page_for(Ability.BROWSE)
def stream_detail(request: HttpRequest, pk: int) -> HttpResponse:
    stream, user = get_object_or_404(Stream, pk=pk), user_of(request)
    context = {
        "stream": stream,
        "watches": stream.watches.select_related("account").order_by("-pk")[:10],
        "abandoned": stream.watches.filter(is_abandoned=True).select_related("account"),
        "cases": visibility.cases(user).filter(stream=stream).select_related("queue").order_by("-pk")[:10],
        "page": page_of(with_evidence(visibility.findings(user).filter(stream=stream)), request, size=24),
        "timeline": timeline.of_stream(stream, user),
    }
    return render(request, "streams/detail.html", context)


@page_for(Ability.DRIVE)
@require_POST
def stop_stream(request: HttpRequest, pk: int) -> HttpResponse:
    registration.stop(stream := get_object_or_404(Stream, pk=pk))
    return redirect(stream)


@page_for(Ability.LEAD)
@require_POST
def hold_stream(request: HttpRequest, pk: int) -> HttpResponse:
    set_legal_hold(stream := get_object_or_404(Stream, pk=pk), "release" not in request.POST)
    return redirect(stream)


@page_for(Ability.ADMINISTER)
@require_POST
def acknowledge(request: HttpRequest, pk: int) -> HttpResponse:
    trouble.acknowledge(stream := get_object_or_404(Stream, pk=pk))
    return redirect(stream)
