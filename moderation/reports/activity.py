"""What came in and what was decided, over time. Only people's decisions on findings that still stand are counted."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from datetime import datetime
from itertools import chain

from django.db.models import Sum

from moderation.models import Decision, User, Verdict, WorkTally
from moderation.models.decisions import IS_DIRECT
from moderation.records.tallying import quarter_of
from moderation.reports.periods import Period
from moderation.reports.statistics import percentile


@dataclass(frozen=True)
class Volume:
    start: datetime
    vendor: str
    category: str | None  # None for findings that passed
    count: int


@dataclass(frozen=True)
class Spread:
    count: int
    median_seconds: float | None
    p95_seconds: float | None

    @classmethod
    def of(cls, seconds: list[float]) -> "Spread":
        seconds.sort()
        return cls(len(seconds), percentile(seconds, 0.5), percentile(seconds, 0.95))


@dataclass(frozen=True)
class Speed:
    start: datetime | None  # None for the whole period
    to_decision: Spread
    to_enforcement: Spread


@dataclass(frozen=True)
class Workload:
    moderator: str
    decisions: int
    violations: int
    handling: Spread


@dataclass(frozen=True)
class Activity:
    overall: Speed
    steps: list[Speed]
    moderators: list[Workload]


def volumes(period: Period) -> list[Volume]:
    counts: Counter[tuple[datetime, str, str]] = Counter()
    totals = period.tallies().values_list("quarter_number", "vendor", "category").annotate(Sum("total"))
    for quarter, vendor, category, count in totals:
        counts[period.step_at(quarter), vendor, category] += count
    return [
        Volume(start, vendor, category or None, count)
        for (start, vendor, category), count in sorted(counts.items())
        if count
    ]


def activity(period: Period) -> Activity:
    waits, enforcements, handling = defaultdict(list), defaultdict(list), defaultdict(list)
    verdicts: Counter[tuple[int, str]] = Counter()
    decisions = Decision.objects.filter(~IS_DIRECT, decided_by__isnull=False, undo=None, **period.on("decided_at"))
    columns = ("decided_at", "decided_by", "verdict", "waited_seconds", "enforced_seconds", "handled_seconds")
    purged = WorkTally.objects.filter(**period.on("decided_at"))
    rows = chain(decisions.values_list(*columns).iterator(10_000), purged.values_list(*columns).iterator(10_000))
    for decided_at, user_id, verdict, waited, enforced, handled in rows:
        step = period.step_at(quarter_of(decided_at))
        waits[step].append(waited)
        if enforced is not None:
            enforcements[step].append(enforced)
        if handled is not None:
            handling[user_id].append(handled)
        verdicts[user_id, verdict] += 1

    people = User.objects.filter(pk__in={user_id for user_id, _ in verdicts}).order_by("username")
    all_waits = list(chain.from_iterable(waits.values()))
    all_enforcements = list(chain.from_iterable(enforcements.values()))
    return Activity(
        overall=Speed(None, Spread.of(all_waits), Spread.of(all_enforcements)),
        steps=[Speed(step, Spread.of(waits[step]), Spread.of(enforcements[step])) for step in sorted(waits)],
        moderators=[
            Workload(
                str(user),
                sum(verdicts[user.pk, v] for v in Verdict),
                verdicts[user.pk, Verdict.VIOLATION],
                Spread.of(handling[user.pk]),
            )
            for user in people
        ],
    )
