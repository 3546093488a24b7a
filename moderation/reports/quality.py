"""What the second looks found."""

from collections import defaultdict
from dataclasses import dataclass

from django.db.models import Count, Q

from moderation.models import Check, Verdict
from moderation.reports.periods import Period
from moderation.reports.statistics import wilson


@dataclass(frozen=True)
class Concord:
    name: str
    is_rule: bool
    checked: int
    agreed: int


@dataclass(frozen=True)
class MissRate:
    vendor: str
    sampled: int
    missed: int
    interval_low: float
    interval_high: float


@dataclass(frozen=True)
class Quality:
    deciders: list[Concord]
    samples: list[MissRate]
    held_back_checked: int = 0
    held_back_violating: int = 0


def quality(period: Period) -> Quality:
    answered = Check.objects.filter(checked_at__isnull=False, **period.on("checked_at"))
    disputes: dict[tuple[bool, str], list[bool]] = defaultdict(list)
    checked_decisions = answered.filter(decision__isnull=False).values_list(
        "decision__decided_by__username", "decision__why", "is_disputed"
    )
    for person, why, is_disputed in checked_decisions:
        is_rule = person is None
        name = person or (why or {})["name"]
        disputes[is_rule, name].append(is_disputed)
    samples = (
        answered.filter(decision=None, held_by=None)
        .values_list("vendor")
        .annotate(sampled=Count("pk"), missed=Count("pk", filter=Q(verdict=Verdict.VIOLATION)))
    )
    held_back = list(answered.filter(held_by__isnull=False).values_list("verdict", flat=True))
    return Quality(
        [Concord(name, is_rule, len(found), found.count(False)) for (is_rule, name), found in sorted(disputes.items())],
        [
            MissRate(vendor, sampled, missed, *wilson(missed / sampled, sampled))
            for vendor, sampled, missed in samples.order_by("vendor")
        ],
        len(held_back),
        held_back.count(Verdict.VIOLATION),
    )
