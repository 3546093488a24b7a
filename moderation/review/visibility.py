"""What sits in a members-only queue exists only for its members and for admins. Every read goes through here."""

from datetime import timedelta
from typing import Any

from django.db.models import Exists, OuterRef, Q, QuerySet
from django.utils import timezone

from moderation.models import (
    Ability,
    Action,
    Ban,
    Case,
    CaseStatus,
    Decision,
    Evidence,
    Finding,
    HistoryEntry,
    Queue,
    Role,
    User,
)


def hidden_queues(user: User) -> list[int]:
    if user.can(Ability.ADMINISTER):
        return []
    closed = Queue.objects.filter(members_only=True).exclude(members=user)
    return list(Queue.objects.filter(Q(pk__in=closed) | Q(escalated_from__in=closed)).values_list("pk", flat=True))


def cases(user: User) -> QuerySet[Case]:
    return Case.objects.exclude(queue__in=hidden_queues(user))


def findings(user: User) -> QuerySet[Finding]:
    return Finding.objects.exclude(_is_in_hidden_case(user))


def decisions(user: User) -> QuerySet[Decision]:
    """A decision holds neither finding nor evidence, and the platform must learn of every one to enforce it."""
    return (
        Decision.objects.all()
        if user.effective_role == Role.PLATFORM
        else Decision.objects.exclude(_is_in_hidden_case(user))
    )


def evidence(user: User) -> QuerySet[Evidence]:
    """A vendor may send a restricted frame again, as the frame that came before an ordinary one."""
    hidden = hidden_queues(user)
    same_frame = Evidence.objects.filter(
        finding__case__queue__in=hidden,
        finding__case__stream=OuterRef("finding__stream"),
        position=0,
        source_url=OuterRef("source_url"),
    )
    return Evidence.objects.exclude(finding__case__queue__in=hidden).filter(Q(position=0) | ~Exists(same_frame))


def history(user: User) -> QuerySet[HistoryEntry]:
    return HistoryEntry.objects.exclude(_is_in_hidden_case(user))


def actions(user: User) -> QuerySet[Action]:
    return Action.objects.filter(Q(decision=None) | Exists(decisions(user).filter(pk=OuterRef("decision"))))


def bans(user: User) -> QuerySet[Ban]:
    return Ban.objects.filter(Exists(decisions(user).filter(pk=OuterRef("decision"))))


def sensitive_streams(user: User) -> QuerySet[Case, Any]:
    """The ids of streams that have, or lately had, a case that is hidden from this user."""
    is_recent = Q(status=CaseStatus.OPEN) | Q(created_at__gt=timezone.now() - timedelta(hours=1))
    return Case.objects.filter(is_recent, queue__in=hidden_queues(user)).values("stream")


def _is_in_hidden_case(user: User) -> Exists:
    return Exists(Case.objects.filter(pk=OuterRef("case"), queue__in=hidden_queues(user)))
