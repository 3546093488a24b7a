from dataclasses import dataclass
from datetime import datetime, timedelta

from django.db.models import Exists, OuterRef, Q, QuerySet
from django.utils import timezone

from moderation.models import Coverage, Decision, Policy, Stream, Verdict, prepared
from moderation.models.policy import Step, parse_ladder


@dataclass(frozen=True)
class Strikes:
    count: int
    next_step: Step


def ladder() -> list[Step]:
    return parse_ladder(Policy.current().ladder)


def standing(stream: Stream, user_id: str | None = None) -> Strikes:
    """A strike is a violation on the stream by this user, by default its own, that is neither undone nor expired."""
    policy, user_id = Policy.current(), stream.user_id if user_id is None else user_id
    since = timezone.now() - timedelta(days=policy.strike_days)
    count, steps = len(_strikes(stream.pk, user_id, since)), parse_ladder(policy.ladder)
    return Strikes(count, steps[min(count, len(steps) - 1)])


@prepared.reading
def _strikes(stream_id: int, user_id: str, since: datetime) -> QuerySet[Decision, int]:
    is_theirs = Q(user_id=user_id) | Q(user_id="", broadcast_record__user_id=user_id)
    violations = Decision.objects.filter(
        is_theirs, stream=stream_id, verdict=Verdict.VIOLATION, undo=None, decided_at__gt=since
    )
    # A restricted finding goes to a person after a rule has decided it. That is one incident.
    decided_again = Coverage.objects.filter(
        finding__coverage__decision=OuterRef("pk"), decision__gt=OuterRef("pk"), decision__undo=None, is_violating=True
    )
    return violations.exclude(Q(decided_by=None) & Q(Exists(decided_again))).values_list("pk", flat=True)
