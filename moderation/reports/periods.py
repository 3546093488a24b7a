from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cached_property
from typing import Any

from django.db.models import F, QuerySet
from django.utils import timezone

from moderation.models import FindingTally
from moderation.records.tallying import hour_of, quarter_of

MOST_STEPS = 400
QUARTER_SECONDS = 900
QUARTERS_PER_HOUR = 4
QUARTERS_PER_DAY = 24 * QUARTERS_PER_HOUR


@dataclass(frozen=True)
class Period:
    """From `since` up to but not including `until`. Either may be open."""

    since: datetime | None = None
    until: datetime | None = None

    def on(self, field: str) -> dict[str, Any]:
        bounds = {f"{field}__gte": self.since, f"{field}__lt": self.until}
        return {lookup: moment for lookup, moment in bounds.items() if moment}

    def on_hours(self) -> dict[str, int]:
        """The period's lookups, widened to whole hours, for the totals that are kept by the hour."""
        last = self.until and self.until - timedelta(microseconds=1)
        bounds = {"hour__gte": self.since, "hour__lte": last}
        return {lookup: hour_of(moment) for lookup, moment in bounds.items() if moment}

    @cached_property
    def is_hourly(self) -> bool:
        return self.since is not None and (self.until or timezone.now()) - self.since <= timedelta(hours=49)

    @cached_property
    def _steps(self) -> dict[int, datetime]:
        return {}

    def step_of(self, hour: int) -> datetime:
        return self.step_at(QUARTERS_PER_HOUR * hour)

    def step_at(self, quarter: int) -> datetime:
        """The start of the hour or of the day, in the reader's zone."""
        if quarter not in self._steps:
            moment = timezone.localtime(datetime.fromtimestamp(quarter * QUARTER_SECONDS, UTC)).replace(minute=0)
            self._steps[quarter] = moment if self.is_hourly else moment.replace(hour=0, fold=0)
        return self._steps[quarter]

    def steps(self) -> list[datetime]:
        """Every step of a bounded period, so that a chart shows the quiet ones too."""
        last = quarter_of(self.until - timedelta(microseconds=1) if self.until else timezone.now())
        first = max(quarter_of(self.since) if self.since else last, last - QUARTERS_PER_DAY * MOST_STEPS)
        if first > last:
            return []
        quarters = [*range(first, last, QUARTERS_PER_HOUR), last]
        return list(dict.fromkeys(map(self.step_at, quarters)))

    def tallies(self) -> QuerySet[Any]:
        """Those of the period, widened to whole hours in the reader's zone, each with its `quarter_number`."""
        since = self.since and _hour_start(self.since)
        until = self.until and _hour_start(self.until - timedelta(microseconds=1)) + timedelta(hours=1)
        rows = FindingTally.objects.filter(**Period(since, until).on_hours())
        bounds = {"quarter_number__gte": since, "quarter_number__lt": until}
        numbered: QuerySet[Any] = rows.annotate(quarter_number=F("hour") * QUARTERS_PER_HOUR + F("quarter"))
        return numbered.filter(**{lookup: quarter_of(moment) for lookup, moment in bounds.items() if moment})


def _hour_start(moment: datetime) -> datetime:
    return timezone.localtime(moment).replace(minute=0, second=0, microsecond=0).astimezone(UTC)
