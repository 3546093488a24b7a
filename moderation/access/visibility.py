"""What sits in a members-only queue, or was captured in a restricted stretch, exists only for members and admins.

Every read goes through here.
"""

from datetime import datetime, timedelta
from typing import Any

from django.db.models import Exists, OuterRef, Q, QuerySet
from django.db.models.functions import Coalesce
from django.utils import timezone

from moderation.models import (
    Ability,
    Action,
    Ban,
    BanQuerySet,
    Case,
    CaseStatus,
    Check,
    Complaint,
    Decision,
    Evidence,
    Finding,
    FindingOrigin,
    HistoryEntry,
    Queue,
    Restriction,
    Role,
    Statement,
    User,
    Verdict,
    prepared,
)
from moderation.models.queues import RESTRICTED_QUEUES

SENSITIVE_FOR = timedelta(hours=1)

Queues = list[int] | QuerySet[Queue]


def hidden_queues(user: User) -> list[int]:
    return [] if user.can(Ability.ADMINISTER) else _hidden_among(_queues_as_seen_by(user.pk))


def queues(user: User) -> list[Queue]:
    every = _queues_as_seen_by(user.pk)
    hidden = [] if user.can(Ability.ADMINISTER) else _hidden_among(every)
    return [queue for queue in every if queue.pk not in hidden]


def sees_restricted(user: User) -> bool:
    return any(queue.name == Queue.RESTRICTED for queue in queues(user))


def _hidden_among(every: list[Any]) -> list[int]:
    """The members-only queues that the user is not in, and the leads' queues that those escalate to."""
    closed = {queue.pk for queue in every if queue.members_only and not queue.is_member}
    return [queue.pk for queue in every if queue.pk in closed or queue.escalated_from_id in closed]


@prepared.reading
def _queues_as_seen_by(user_id: int) -> QuerySet[Queue]:
    """Every queue, with `is_member`. There are few, so Python filters them faster than the database would plan to."""
    membership = Queue.members.through.objects.filter(queue=OuterRef("pk"), user=user_id)
    return Queue.objects.annotate(is_member=Exists(membership)).order_by("pk")


def cases(user: User) -> QuerySet[Case]:
    return Case.objects.exclude(queue__in=hidden_queues(user))


def findings_in_reach(user: User) -> QuerySet[Finding]:
    hidden = hidden_queues(user)
    in_hidden_case = Exists(Case.objects.filter(pk=OuterRef("case"), queue__in=hidden))
    return Finding.objects.exclude(in_hidden_case).exclude(captured_in(hidden))


def findings(user: User) -> QuerySet[Finding]:
    # Why a finding joined a case gives the verdict away, and so does the category of a clip that was kept with it.
    checks = (
        _checks_in_hand(user.pk, timezone.now())
        .annotate(case=Coalesce("decision__case", "held_by__case"))
        .filter(case__isnull=False)
    )
    being_checked = Finding.objects.filter(case__in=checks.values("case"))
    revealing_verdict = being_checked.filter(~Q(joined="") | Q(origin=FindingOrigin.LIVE))
    return findings_in_reach(user).exclude(pk__in=revealing_verdict.values("pk"))


def captured_in(queues: Queues, path: str = "", broadcast: str = "broadcast_record") -> Exists:
    """Whether the row, or the finding at `path`, was captured in a stretch that is for these queues' members only."""
    return Exists(Restriction.objects.filter(queue__in=queues).covering(path, broadcast))


def decisions(user: User) -> QuerySet[Decision]:
    """The decisions that the user may see. One that they are checking is left out until they have answered."""
    return decisions_outside(hidden_from_decisions(user), user.pk, timezone.now())


def hidden_from_decisions(user: User) -> list[int]:
    """The queues whose decisions are hidden from the user.

    None is hidden from the platform: it must learn of every decision to enforce it, and a decision holds neither
    finding nor evidence.
    """
    return [] if user.effective_role == Role.PLATFORM else hidden_queues(user)


def decisions_outside(hidden: list[int], user_id: int, now: datetime) -> QuerySet[Decision]:
    """`decisions`, with plain values as arguments, for a prepared query."""
    judged = _checks_in_hand(user_id, now).annotate(judged=Coalesce("decision", "held_by"))
    in_reach = Decision.objects.exclude(_is_in_case_of(hidden))
    return in_reach.exclude(pk__in=judged.filter(judged__isnull=False).values("judged"))


def _checks_in_hand(user_id: int, now: datetime) -> QuerySet[Check]:
    return Check.objects.filter(checker=user_id, checked_at=None, leased_until__gt=now)


def decisions_in_reach(user: User) -> QuerySet[Decision]:
    return Decision.objects.exclude(_is_in_case_of(hidden_from_decisions(user)))


def evidence(user: User) -> QuerySet[Evidence]:
    return evidence_outside(hidden_queues(user))


def evidence_outside(hidden: list[int]) -> QuerySet[Evidence]:
    return Evidence.objects.exclude(is_evidence_of(hidden))


def is_evidence_of(queues: Queues) -> Q:
    """Whether a piece of evidence is for these queues' members only. Earlier frames may be, on their own."""
    is_in_their_case = Exists(Case.objects.filter(pk=OuterRef("finding__case"), queue__in=queues))
    follows_a_stretch = Exists(Restriction.objects.filter(queue__in=queues).just_before("finding__"))
    return Q(is_in_their_case) | Q(captured_in(queues, "finding__")) | Q(follows_a_stretch, position__gt=0)


def restricted_queues() -> list[int]:
    return list(Queue.objects.filter(RESTRICTED_QUEUES).values_list("pk", flat=True))


def complaints(user: User) -> QuerySet[Complaint]:
    """The complaints that the user may see. No queue hides one from the platform, which has filed them all.

    Those in a case that the user is checking are left out, because their status would give the verdict away.
    A complaint has the words of all its statements, so one hidden statement hides it.
    """
    judged = _checks_in_hand(user.pk, timezone.now()).filter(decision__isnull=False).values("decision__case")
    is_hidden = Q(finding__case__queue__in=hidden_from_decisions(user)) | Q(finding__case__in=judged)
    return Complaint.objects.exclude(Exists(Statement.objects.filter(is_hidden, complaint=OuterRef("pk"))))


def history(user: User) -> QuerySet[HistoryEntry]:
    return HistoryEntry.objects.exclude(_is_in_hidden_case(user))


def actions(user: User) -> QuerySet[Action]:
    return Action.objects.filter(Q(decision=None) | Exists(decisions(user).filter(pk=OuterRef("decision"))))


def bans(user: User) -> BanQuerySet:
    return Ban.objects.filter(Exists(decisions(user).filter(pk=OuterRef("decision"))))


def withholds_pictures(user: User, stream: str) -> Q:
    """Whether the live view and the wall's frames of the stream in this field are hidden from the user."""
    return withholds_pictures_for(hidden_queues(user), stream)


def withholds_pictures_for(queues: Queues, stream: str) -> Q:
    """Whether the stream's live picture is for these queues' members only.

    It is while a stretch runs. As someone who reconnects shows the same scene, it also is while they have an open case
    of the stream, and for an hour after a violation.
    """
    on_air = Restriction.objects.not_allowed().filter(queue__in=queues, broadcast_record__ended_at=None)
    cases = Case.objects.filter(queue__in=queues, stream=OuterRef(stream))
    violations = Decision.objects.filter(
        case=OuterRef("pk"), verdict=Verdict.VIOLATION, undo=None, decided_at__gt=timezone.now() - SENSITIVE_FOR
    )
    in_hand = cases.filter(Q(status=CaseStatus.OPEN) | Exists(violations))
    return Q(Exists(on_air.filter(stream=OuterRef(stream)))) | Q(Exists(in_hand))


def own_hidden_decisions(user: User) -> QuerySet[Decision]:
    """The user's own decisions that have gone to a queue which they are not in. They may know that, and undo them."""
    return user.decisions.filter(_is_in_hidden_case(user), undo=None)


def _is_in_hidden_case(user: User) -> Exists:
    return _is_in_case_of(hidden_queues(user))


def _is_in_case_of(queues: list[int]) -> Exists:
    return Exists(Case.objects.filter(pk=OuterRef("case"), queue__in=queues))
