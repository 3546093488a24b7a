"""What sits in a members-only queue exists only for its members and for admins. Every read goes through here."""

from django.db.models import Exists, OuterRef, Q, QuerySet

from moderation.models import Ability, Case, Decision, Finding, HistoryEntry, Queue, Role, User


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


def history(user: User) -> QuerySet[HistoryEntry]:
    return HistoryEntry.objects.exclude(_is_in_hidden_case(user))


def _is_in_hidden_case(user: User) -> Exists:
    return Exists(Case.objects.filter(pk=OuterRef("case"), queue__in=hidden_queues(user)))
