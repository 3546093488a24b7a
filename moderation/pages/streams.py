from typing import Any

from django.core.exceptions import PermissionDenied
from django.db.models import Prefetch
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST

from moderation.access import visibility
from moderation.cases import quiet
from moderation.cases.findings import with_evidence
from moderation.enforcement import strikes
from moderation.models import Ability, Joined, Stream, Watch
from moderation.models.watches import STANDING_IN
from moderation.pages import broadcast_chart, direct
from moderation.pages.stream_form import RegistrationForm
from moderation.pages.thumbnails import thumbnails_of
from moderation.pages.wall import tiles
from moderation.streams.legal_holds import set_legal_hold
from moderation.watches import registration, retrying, trouble
from moderation.watches.check_state import CheckStates
from moderation.web import timeline
from moderation.web.confirming import ask_first
from moderation.web.filters.streams import StreamPageFilter
from moderation.web.guards import page_for, user_of
from moderation.web.lookups import stream_or_404
from moderation.web.paging import is_id, page_of
from vendors.vocabulary import Category


@page_for(Ability.BROWSE)
def stream_list(request: HttpRequest) -> HttpResponse:
    form = RegistrationForm(request.POST or None) if user_of(request).can(Ability.DRIVE) else None
    if request.method == "POST":
        if form is None:
            raise PermissionDenied
        if stream := form.save():
            return redirect(stream)
    latest = Watch.objects.select_related("account").order_by("-pk")[:3]
    streams = tiles.with_tile_data(Stream.objects.all(), user_of(request))
    # Even for a member, a list is no place for such a picture.
    streams = streams.annotate(is_withheld=visibility.withholds_pictures_for(visibility.restricted_queues(), "pk"))
    filters = StreamPageFilter(request.GET, streams.prefetch_related(Prefetch("watches", latest, "latest_watches")))
    page = page_of(filters.qs, request)
    CheckStates().describe(page.rows)
    on_air = {tile.stream.pk: tile.image_url for tile in tiles.build([s for s in page.rows if s.is_live])}
    flagged = thumbnails_of([case for each in page.rows for case in each.open_cases[:1]], user_of(request))
    for each in page.rows:
        each.picture = on_air.get(each.pk) or next((flagged.get(case.pk) for case in each.open_cases), None)
    context = {"filters": filters.form, "page": page, "registration": form}
    return render(request, "streams/list.html", context)


@page_for(Ability.BROWSE)
def stream_detail(request: HttpRequest, pk: int) -> HttpResponse:
    stream: Any = stream_or_404(pk)
    if stream.pk != pk:
        return redirect(reverse("stream", args=[stream.pk], query=request.GET))
    CheckStates().describe([stream])
    user = user_of(request)
    flagged = visibility.findings(user).filter(stream=stream, case__isnull=False)
    held_back = flagged.filter(joined=Joined.QUIET)
    shows_held_back = "held_back" in request.GET
    context = _broadcast(stream, request) | {
        "stream": stream,
        "flag_categories": Category.choices,
        "direct": direct.offer(strikes.standing(stream, reader=user), stream.user_id),
        "own_hidden": visibility.own_hidden_decisions(user).filter(stream=stream).order_by("-pk")[:10],
        "banned_until": visibility.bans(user).covering(stream, stream.user_id).latest_end(),
        "held_back_count": held_back.count(),
        "shows_held_back": shows_held_back,
        "quiet_until": quiet.until(visibility.decisions(user).filter(stream=stream)),
        "can_retry": stream.check_reason and user.can(Ability.RETRY) and retrying.can_retry_stream(stream),
        "standbys": stream.watches.filter(STANDING_IN, ended_at=None).select_related("account", "stands_in_for"),
        "watches": stream.watches.select_related("account").order_by("-pk")[:10],
        "abandoned": stream.watches.filter(is_abandoned=True).select_related("account"),
        "cases": visibility.cases(user).filter(stream=stream).select_related("queue").order_by("-pk")[:10],
        "page": page_of(with_evidence(held_back if shows_held_back else flagged), request, size=24),
        "timeline": timeline.of_stream(stream, user),
    }
    return render(request, "streams/detail.html", context)


def _broadcast(stream: Stream, request: HttpRequest) -> dict[str, Any]:
    """The page's context for the broadcast that is asked for, else for the latest."""
    broadcasts = stream.broadcasts.order_by("pk")
    asked_id = request.GET.get("broadcast", "")
    asked = broadcasts.filter(pk=asked_id).first() if is_id(asked_id) else None
    shown = asked or broadcasts.last()
    if not shown:
        return {}
    return {
        "broadcast": shown,
        "chart": broadcast_chart.build(shown, user_of(request)),
        "earlier": broadcasts.filter(pk__lt=shown.pk).last(),
        "later": broadcasts.filter(pk__gt=shown.pk).first(),
    }


@page_for(Ability.DRIVE)
@require_POST
def stop_stream(request: HttpRequest, pk: int) -> HttpResponse:
    stream = stream_or_404(pk)
    registration.stop(stream, keep_pushes=True)
    return redirect(stream)


@page_for(Ability.RETRY)
@require_POST
def retry_stream(request: HttpRequest, pk: int) -> HttpResponse:
    stream = stream_or_404(pk)
    retrying.retry_stream(stream)
    return redirect(stream)


@page_for(Ability.LEAD)
@require_POST
def hold_stream(request: HttpRequest, pk: int) -> HttpResponse:
    stream = stream_or_404(pk)
    if "release" in request.POST:
        question = _("Release the legal hold on %(name)s?") % {"name": stream}
        consequence = _("Whatever has outlived its retention is then purged, and cannot be brought back.")
        back = stream.get_absolute_url()
        if asking := ask_first(request, question, consequence, button=_("Release the hold"), back=back):
            return asking
    set_legal_hold(stream, "release" not in request.POST)
    return redirect(stream)


@page_for(Ability.ADMINISTER)
@require_POST
def acknowledge(request: HttpRequest, pk: int) -> HttpResponse:
    stream = stream_or_404(pk)
    trouble.acknowledge(stream)
    return redirect(stream)
