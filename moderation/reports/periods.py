from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cached_property
from typing import Any

from django.utils import timezone

from moderation.records.tallying import hour_of

MOST_STEPS = 400


@dataclass(frozen=True)
class Period:
    """From `since` up to but not including `until`. Either may be open."""

    since: datetime | None = None
    until: datetime | None = None

    def on(self, field: str) -> dict[str, Any]:
        bounds = {f"{field}__gte": self.since, f"{field}__lt": self.until}
        return {lookup: moment for lookup, moment in bounds.items() if moment}

    def on_hours(self) -> dict[str, int]:
        """Widened to whole hours, for the totals that are kept by the hour."""
        last = self.until and self.until - timedelta(microseconds=1)
        return {
            lookup: hour_of(moment) for lookup, moment in (("hour__gte", self.since), ("hour__lte", last)) if moment
        }

    @cached_property
    def is_hourly(self) -> bool:
        return self.since is not None and (self.until or timezone.now()) - self.since <= timedelta(hours=49)

    @cached_property
    def _steps(self) -> dict[int, datetime]:
        return {}

    def step_of(self, hour: int) -> datetime:
        """The start of the hour, or of the day in the reader's zone."""
        if hour not in self._steps:
            moment = timezone.localtime(datetime.fromtimestamp(hour * 3600, UTC))
            self._steps[hour] = moment if self.is_hourly else moment.replace(hour=0, minute=0, fold=0)
        return self._steps[hour]

    def steps(self) -> list[datetime]:
        """Every step of a bounded period, so that a chart shows the quiet ones too."""
        last = hour_of(self.until - timedelta(microseconds=1) if self.until else timezone.now())
        first = max(hour_of(self.since) if self.since else last, last - 24 * MOST_STEPS)
        return list(dict.fromkeys(map(self.step_of, range(first, last + 1))))
