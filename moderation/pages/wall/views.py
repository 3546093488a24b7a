from typing import Any

from django import forms
from django.db.models import Exists, OuterRef, Q, QuerySet
from django.http import Http404, HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import get_object_or_404, render
from django.utils.translation import gettext_lazy as _
from django.views.decorators.http import require_POST
from django_filters import rest_framework as filters

from moderation.access import visibility
from moderation.models import Ability, AuditEvent, CaseStatus, Preview, Stream, StreamStatus, Watch
from moderation.models.restrictions import WATCHED
from moderation.models.watches import LIVE_WATCHES
from moderation.pages.wall import ordering, tiles
from moderation.records import audit
from moderation.review.flagging import flag_by_hand
from moderation.streams.searching import search_streams
from moderation.watches.check_state import CheckState, CheckStates
from moderation.web.filters.base import IdFilter, SearchFilter
from moderation.web.filters.streams import in_check_state
from moderation.web.guards import page_for, user_of
from moderation.web.paging import is_id
from vendors.registry import vendor_choices
from vendors.vocabulary import Category, Suggestion

TILES = 24


class WallFilter(filters.FilterSet):
    q = SearchFilter(label=_("Name, title or user"), method=search_streams)
    vendor = filters.ChoiceFilter(
        label=_("Vendor"), choices=vendor_choices(), method="watched_by", empty_label=_("Any")
    )
    risk = filters.ChoiceFilter(
        label=_("Needs attention"),
        choices=[
            ("flagged", _("Has an open case")),
            ("block", Suggestion.BLOCK.label),
            ("failed", _("A watch failed")),
        ],
        method="at_risk",
        empty_label=_("Any"),
    )
    check_state = filters.ChoiceFilter(
        label=_("Checks"), choices=CheckState.choices, method=in_check_state, empty_label=_("Any")
    )
    before = IdFilter(field_name="pk", lookup_expr="lt", widget=forms.HiddenInput)

    def watched_by(self, streams: QuerySet[Stream], name: str, vendor: str) -> QuerySet[Stream]:
        watches = Watch.objects.filter(LIVE_WATCHES, account__vendor=vendor)
        return streams.filter(Exists(watches.filter(stream=OuterRef("pk"))))

    def at_risk(self, streams: QuerySet[Stream], name: str, risk: str) -> QuerySet[Stream]:
        if risk == "failed":
            return streams.filter(pk__in=CheckStates().gaps().values("stream"))
        assert self.request
        cases = visibility.cases(user_of(self.request)).filter(stream=OuterRef("pk"), status=CaseStatus.OPEN)
        return streams.filter(Exists(cases.filter(severity=Suggestion.BLOCK.severity) if risk == "block" else cases))


@page_for(Ability.BROWSE)
def wall(request: HttpRequest, template: str = "wall/wall.html") -> HttpResponse:
    """Show the live streams or, with `ids`, just those, live or not: a wall being pointed at keeps its tiles."""
    user = user_of(request)
    states = CheckStates()
    chosen = WallFilter(request.GET, Stream.objects.filter(status=StreamStatus.LIVE), request=request)
    page = None
    if not (ids := [int(pk) for pk in request.GET.get("ids", "").split(",") if is_id(pk)][:TILES]):
        after = ordering.Place.read(request.GET.get("after", ""))
        page = ordering.page_after(chosen.qs, states, user, after, TILES)
        ids = page.ids
    found = tiles.with_tile_data(Stream.objects.all(), user).in_bulk(ids)
    streams = [found[pk] for pk in ids if pk in found]
    states.describe(streams)
    context: dict[str, Any] = {"filters": chosen.form, "page": page, "tiles": tiles.build(streams)}
    return render(request, template, context | {"categories": Category.choices, "flag_categories": Category.choices})


def _visible_preview(request: HttpRequest, pk: int) -> Preview:
    previews = Preview.objects.exclude(_is_preview_of(visibility.hidden_queues(user_of(request))))
    return get_object_or_404(previews, pk=pk, image__isnull=False)


def _is_preview_of(queues: list[int]) -> Q:
    return visibility.withholds_pictures_for(queues, "stream") | Q(visibility.captured_in(queues, broadcast=WATCHED))


@page_for(Ability.BROWSE)
def preview_image(request: HttpRequest, pk: int) -> HttpResponse:
    preview = _visible_preview(request, pk)
    if Preview.objects.filter(_is_preview_of(visibility.restricted_queues()), pk=pk).exists():
        audit.record(AuditEvent.RESTRICTED_VIEW, f"wall frame {pk}")
    return HttpResponse(bytes(preview.image or b""), content_type="image/jpeg")


@page_for(Ability.REVIEW)
@require_POST
def flag(request: HttpRequest, pk: int, category: str) -> HttpResponse:
    if category not in Category.values:
        raise Http404
    seen = _visible_preview(request, pk)
    finding = flag_by_hand(
        user_of(request), seen.watch, seen.source_url, seen.captured_at, category, was_passed=seen.was_passed
    )
    return JsonResponse({"finding": finding.pk})
