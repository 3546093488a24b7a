from dataclasses import dataclass
from datetime import timedelta

from django.utils import timezone

from moderation.models import Policy, Stream, Verdict
from moderation.models.policy import Step, parse_ladder


@dataclass(frozen=True)
class Strikes:
    count: int
    next_step: Step


def ladder() -> list[Step]:
    return parse_ladder(Policy.current().ladder)


def standing(stream: Stream) -> Strikes:
    """A strike is a violation that has neither been undone nor expired."""
    policy = Policy.current()
    since = timezone.now() - timedelta(days=policy.strike_days)
    count = stream.decisions.filter(verdict=Verdict.VIOLATION, undo=None, decided_at__gt=since).count()
    steps = parse_ladder(policy.ladder)
    return Strikes(count, steps[min(count, len(steps) - 1)])
