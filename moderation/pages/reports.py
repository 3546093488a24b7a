from collections import Counter
from datetime import datetime, time, timedelta
from typing import Any

from django import forms
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from moderation.models import Ability
from moderation.pages import charts
from moderation.reports import activity, present, quality, scorecard
from moderation.reports.periods import Period
from moderation.web.filters.base import within_calendar
from moderation.web.guards import page_for, user_of
from moderation.web.wording import span
from vendors.registry import ADAPTERS
from vendors.vocabulary import Category

DEFAULT_DAYS = 7


class PeriodForm(forms.Form):
    days = forms.TypedChoiceField(
        label=_("Period"),
        choices=[(DEFAULT_DAYS, _("7 days")), (1, _("24 hours")), (30, _("30 days")), (90, _("90 days"))],
        coerce=int,
        required=False,
    )
    first = forms.DateField(
        label=_("Or from"), required=False, validators=[within_calendar], widget=forms.DateInput({"type": "date"})
    )
    last = forms.DateField(
        label=_("Through"), required=False, validators=[within_calendar], widget=forms.DateInput({"type": "date"})
    )

    def period(self) -> Period:
        self.is_valid()
        given, zone = self.cleaned_data, timezone.get_current_timezone()
        until = datetime.combine(given["last"] + timedelta(1), time(), zone) if given.get("last") else None
        if given.get("first"):
            return Period(datetime.combine(given["first"], time(), zone), until)
        since = (until or timezone.localtime()) - timedelta(given.get("days") or DEFAULT_DAYS)
        return Period(since.replace(minute=0, second=0, microsecond=0), until)


def _label(period: Period, step: datetime) -> str:
    return f"{step:%m-%d %H:%M}" if period.is_hourly else f"{step:%Y-%m-%d}"


def _volume_figures(period: Period) -> dict[str, Any]:
    by_step: Counter[tuple[str, datetime]] = Counter()
    totals: Counter[tuple[str, str | None]] = Counter()
    for volume in activity.volumes(period):
        totals[volume.vendor, volume.category] += volume.count
        by_step[volume.vendor, volume.start] += volume.count if volume.category else 0
    vendors = [name for name in ADAPTERS if any(vendor == name for vendor, _ in totals)]
    steps = period.steps()
    rows = [(category.label, [totals[vendor, category] for vendor in vendors]) for category in Category]
    return {
        "volume_charts": [
            (ADAPTERS[vendor].title, charts.bars([(_label(period, step), by_step[vendor, step], 0) for step in steps]))
            for vendor in vendors
        ],
        "volume_rows": [
            *((label, counts) for label, counts in rows if any(counts)),
            (_("Passed"), [totals[vendor, None] for vendor in vendors]),
        ],
    }


def _speed_charts(period: Period, figures: activity.Activity) -> list[tuple[Any, activity.Spread, dict[str, Any]]]:
    by_step = {speed.start: speed for speed in figures.steps}
    found = []
    for title, name in ((_("From flag to decision"), "to_decision"), (_("From flag to enforcement"), "to_enforcement")):
        spreads = [
            (step, getattr(by_step[step], name) if step in by_step else activity.Spread.of([]))
            for step in period.steps()
        ]
        columns = [
            (_label(period, step), spread.p95_seconds or 0, spread.median_seconds or 0) for step, spread in spreads
        ]
        found.append((title, getattr(figures.overall, name), charts.bars(columns, span)))
    return found


@page_for(Ability.OVERSEE)
def overview(request: HttpRequest) -> HttpResponse:
    form = PeriodForm(request.GET)
    period = form.period()
    figures = activity.activity(period)
    context = {"filters": form, "now": present.present(user_of(request)), "activity": figures}
    return render(
        request, "reports/overview.html", context | _volume_figures(period) | {"speeds": _speed_charts(period, figures)}
    )


@page_for(Ability.OVERSEE)
def vendors(request: HttpRequest) -> HttpResponse:
    form = PeriodForm(request.GET)
    context = {"filters": form, "scores": scorecard.scorecard(form.period()), "quality": quality.quality(form.period())}
    return render(request, "reports/vendors.html", context | {"fewest": scorecard.FEWEST_CASES})


@page_for(Ability.OVERSEE)
def thresholds(request: HttpRequest, vendor: str, category: str) -> HttpResponse:
    if vendor not in ADAPTERS or category not in Category.values:
        raise Http404
    form = PeriodForm(request.GET)
    bands = scorecard.bands(form.period(), vendor, category)
    chart = charts.bars(
        [(f"{band.min_score:.0%}–{band.min_score + 0.1:.0%}", band.decided, band.upheld) for band in bands]
    )
    context = {"filters": form, "vendor": vendor, "category": category, "bands": bands[::-1], "chart": chart}
    return render(request, "reports/thresholds.html", context | {"fewest": scorecard.FEWEST_CASES})
