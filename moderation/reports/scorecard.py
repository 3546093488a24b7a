"""How far people bore each vendor out. docs/reports.md gives the method."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import accumulate

from django.db.models import Count, F, Q, Sum

from moderation.models import CaseTally, ScoreTally
from moderation.records.tallying import DELAY_BANDS, SCORE_BANDS
from moderation.reports.periods import Period
from moderation.reports.statistics import effective_cases, wilson

FEWEST_CASES = 30


@dataclass(frozen=True)
class Score:
    vendor: str
    category: str
    decided: int
    upheld: int
    cases: int
    upheld_share: float | None
    interval_low: float | None
    interval_high: float | None
    too_few: bool
    misses: int
    median_delay_at_most_seconds: int | None
    compared_cases: int
    agreed_cases: int


@dataclass(frozen=True)
class Band:
    min_score: float
    decided: int
    upheld: int
    cases: int
    decided_from_here: int  # with this score or a higher one, which is what a rule with it would match
    upheld_from_here: int


def scorecard(period: Period) -> list[Score]:
    delays = _median_delays(period)
    sums = {f"all_{name}": Sum(F(name)) for name in ("decided", "upheld", "missed", "compared", "agreed")}
    totals = (
        CaseTally.objects.filter(**period.on("decided_at"))
        .values_list("vendor", "category")
        .annotate(**sums, cases=Count("pk", filter=Q(decided__gt=0)), squares=Sum(F("decided") * F("decided")))
        .order_by("vendor", "category")
    )
    scores = []
    for vendor, category, decided, upheld, missed, compared, agreed, cases, squares in totals:
        share, weight = (upheld / decided, effective_cases(decided, squares)) if decided else (None, 0)
        low, high = (None, None) if share is None else wilson(share, weight)
        scores.append(
            Score(
                vendor=vendor,
                category=category,
                decided=decided,
                upheld=upheld,
                cases=cases,
                upheld_share=share,
                interval_low=low,
                interval_high=high,
                too_few=weight < FEWEST_CASES,
                misses=missed,
                median_delay_at_most_seconds=delays.get((vendor, category)),
                compared_cases=compared,
                agreed_cases=agreed,
            )
        )
    return scores


def _median_delays(period: Period) -> dict[tuple[str, str], int | None]:
    counts: dict[tuple[str, str], list[int]] = defaultdict(lambda: [0] * (len(DELAY_BANDS) + 1))
    tallies = period.tallies().values_list("vendor", "category", "delay_band")
    for vendor, category, band, count in tallies.annotate(Sum("total")):
        counts[vendor, category][band] = count
    return {key: _median_delay(by_band) for key, by_band in counts.items()}


def _median_delay(by_band: list[int]) -> int | None:
    """The upper end of the band that holds the median, or None if that is beyond the last band."""
    for limit, so_far in zip(DELAY_BANDS, accumulate(by_band), strict=False):
        if so_far and 2 * so_far >= sum(by_band):
            return limit
    return None


def bands(period: Period, vendor: str, category: str) -> list[Band]:
    tallies = ScoreTally.objects.filter(vendor=vendor, category=category, **period.on("decided_at"))
    rows = tallies.values_list("band").annotate(Sum("decided"), Sum("upheld"), Count("pk"))
    found = {band: (decided, upheld, cases) for band, decided, upheld, cases in rows}
    return [
        Band(
            band / SCORE_BANDS,
            *found.get(band, (0, 0, 0)),
            decided_from_here=sum(decided for higher, (decided, _, _) in found.items() if higher >= band),
            upheld_from_here=sum(upheld for higher, (_, upheld, _) in found.items() if higher >= band),
        )
        for band in range(SCORE_BANDS)
    ]
