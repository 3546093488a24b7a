"""What sits in a members-only queue exists only for its members and for admins. Every read goes through here."""

from datetime import datetime, timedelta
from typing import Any

from django.db.models import Exists, OuterRef, Q, QuerySet, Subquery
from django.db.models.functions import Coalesce
from django.utils import timezone

from moderation.models import (
    Ability,
    Action,
    Ban,
    Case,
    CaseStatus,
    Check,
    Complaint,
    Decision,
    Evidence,
    Finding,
    HistoryEntry,
    Queue,
    Role,
    User,
    prepared,
)
from moderation.models.queues import RESTRICTED_QUEUES

SENSITIVE_FOR = timedelta(hours=1)


def hidden_queues(user: User) -> list[int]:
    return [] if user.can(Ability.ADMINISTER) else _hidden_among(_queues_as_seen_by(user.pk))


def queues(user: User) -> list[Queue]:
    every = _queues_as_seen_by(user.pk)
    hidden = [] if user.can(Ability.ADMINISTER) else _hidden_among(every)
    return [queue for queue in every if queue.pk not in hidden]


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


def findings(user: User) -> QuerySet[Finding]:
    hidden = hidden_queues(user)
    in_hidden_case = Exists(Case.objects.filter(pk=OuterRef("case"), queue__in=hidden))
    visible = Finding.objects.exclude(in_hidden_case).exclude(pk__in=flagged_into(hidden).values("original"))
    # Why a finding joined a case gives the verdict away.
    checks = (
        _checks_in_hand(user.pk, timezone.now())
        .annotate(case=Coalesce("decision__case", "held_by__case"))
        .filter(case__isnull=False)
    )
    revealing_verdict = Finding.objects.filter(case__in=checks.values("case")).exclude(joined="")
    return visible.exclude(pk__in=revealing_verdict.values("pk"))


def flagged_into(queues: list[int] | QuerySet[Queue]) -> QuerySet[Finding]:
    """Flags by hand in these queues. The pass that each was made from is as restricted."""
    return Finding.objects.filter(case__in=Case.objects.filter(queue__in=queues), original__isnull=False)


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
    """The evidence that the user may see, which leaves out every copy of a hidden frame.

    A restricted frame may have other copies: as the frame before an ordinary one, or as a sample that passed.
    """
    return evidence_outside(hidden_queues(user))


def evidence_outside(hidden: list[int]) -> QuerySet[Evidence]:
    return Evidence.objects.exclude(finding__case__queue__in=hidden).exclude(is_frame_in(hidden))


def is_frame_in(queues: list[int] | QuerySet[Queue]) -> Coalesce:
    """Whether a piece of evidence shows the frame of a finding in one of these queues."""
    # Values, not joins, so that the search starts from the frame. On stale statistics PostgreSQL would start from the
    # queue, for each row afresh, and take minutes over a case of a thousand frames.
    owner = Finding.objects.filter(pk=OuterRef("finding"), stream=OuterRef(OuterRef("finding__stream")))
    queue = Subquery(owner.values(queue=Subquery(Case.objects.filter(pk=OuterRef("case")).values("queue"))))
    same = Evidence.objects.alias(queue=queue).filter(frame=OuterRef("frame"), position=0, queue__in=queues)
    return Coalesce(Exists(same), False)  # a bare EXISTS would be made a join


def frames_in(queues: list[int] | QuerySet[Queue]) -> QuerySet[Evidence]:
    return Evidence.objects.filter(finding__case__queue__in=queues, position=0)


def restricted_queues() -> list[int]:
    return list(Queue.objects.filter(RESTRICTED_QUEUES).values_list("pk", flat=True))


def complaints(user: User) -> QuerySet[Complaint]:
    """The complaints that the user may see. No queue hides one from the platform, which has filed them all.

    Those in a case that the user is checking are left out, because their status would give the verdict away.
    """
    judged = _checks_in_hand(user.pk, timezone.now()).filter(decision__isnull=False).values("decision__case")
    visible = Complaint.objects.exclude(finding__case__queue__in=hidden_from_decisions(user))
    return visible.exclude(finding__case__in=judged)


def history(user: User) -> QuerySet[HistoryEntry]:
    return HistoryEntry.objects.exclude(_is_in_hidden_case(user))


def actions(user: User) -> QuerySet[Action]:
    return Action.objects.filter(Q(decision=None) | Exists(decisions(user).filter(pk=OuterRef("decision"))))


def bans(user: User) -> QuerySet[Ban]:
    return Ban.objects.filter(Exists(decisions(user).filter(pk=OuterRef("decision"))))


def had_hidden_case_lately(user: User, stream: str) -> Exists:
    """Whether the stream in this field has, or in the last hour had, an open case that is hidden from the user."""
    return _lately_open(hidden_queues(user), stream)


def had_restricted_case_lately(stream: str) -> Exists:
    return _lately_open(restricted_queues(), stream)


def _lately_open(queues: list[int], stream: str) -> Exists:
    return open_since(queues, stream, timezone.now() - SENSITIVE_FOR)


def open_since(queues: list[int] | QuerySet[Queue], stream: str, since: datetime) -> Exists:
    is_recent = Q(status=CaseStatus.OPEN) | Q(created_at__gt=since) | Q(decisions__decided_at__gt=since)
    return Exists(Case.objects.filter(is_recent, queue__in=queues, stream=OuterRef(stream)))


def _is_in_hidden_case(user: User) -> Exists:
    return _is_in_case_of(hidden_queues(user))


def _is_in_case_of(queues: list[int]) -> Exists:
    return Exists(Case.objects.filter(pk=OuterRef("case"), queue__in=queues))
