"""Hand out second looks, take their answers, and settle disagreements."""

from datetime import timedelta

from django.db import transaction
from django.db.models import Exists, OuterRef, Q, QuerySet
from django.utils import timezone
from django.utils.translation import gettext as _

from moderation.access import visibility
from moderation.cases import queueing
from moderation.cases.routing import restricted_queue_for
from moderation.conflicts import Conflict
from moderation.models import Ability, Check, Decision, EvidenceStatus, Finding, Joined, Quiet, User, Verdict
from moderation.review import decisions
from moderation.review.claims import lock_case
from moderation.review.flagging import flag_by_hand
from vendors.vocabulary import Category

LEASE = timedelta(minutes=5)


def waiting_for(user: User) -> QuerySet[Check]:
    checkable = visibility.decisions_in_reach(user).filter(undo=None).exclude(decided_by=user)
    if not user.can(Ability.LEAD):
        checkable = checkable.filter(case__queue__leads_only=False)
    # A frame from a stream with restricted findings may show the same thing.
    samples = Q(sample__evidence__status=EvidenceStatus.STORED, sample__evidence__position=0)
    samples &= Q(~visibility.had_hidden_case_lately(user, "sample__stream"))
    samples &= Q(held_by=None) | Q(Exists(checkable.filter(pk=OuterRef("held_by"))), sample__joined=Joined.QUIET)
    is_free = Q(leased_until=None) | Q(leased_until__lte=timezone.now()) | Q(checker=user)
    waiting = Check.objects.filter(is_free, checked_at=None)
    return waiting.filter(
        Q(Exists(checkable.filter(pk=OuterRef("decision")))) | Q(pk__in=waiting.filter(samples).values("pk"))
    )


def take(user: User) -> Check | None:
    waiting = waiting_for(user)
    for check in [*waiting.filter(checker=user)[:1], *waiting.order_by("pk")[:10]]:
        if waiting.filter(pk=check.pk).update(checker=user, leased_until=timezone.now() + LEASE):
            return check
    return None


def findings_of(check: Check) -> QuerySet[Finding]:
    return check.decision.findings.all() if check.decision else Finding.objects.filter(pk=check.sample_id or 0)


@transaction.atomic
def answer(user: User, check: Check, verdict: str, category: str) -> None:
    is_disputed = bool(check.decision and check.decision.verdict != verdict)
    mine = Check.objects.filter(pk=check.pk, checker=user, checked_at=None, leased_until__gt=timezone.now())
    if not mine.update(verdict=verdict, checked_at=timezone.now(), is_disputed=is_disputed):
        raise Conflict(_("This check has been answered, or it ran out after five minutes. Nothing was recorded."))
    if check.held_by and verdict == Verdict.VIOLATION:
        _end_quiet(user, check.held_by, is_child_abuse=category == Category.CHILD_ABUSE)
    elif (sample := check.sample) and verdict == Verdict.VIOLATION:  # it may still be on air
        flag_by_hand(user, sample.watch, sample.media_url, sample.captured_at, category, was_passed=True)
    if check.decision and verdict == Verdict.VIOLATION and category == Category.CHILD_ABUSE:
        decisions.restrict_decided(user, check.decision)


def _end_quiet(user: User, decision: Decision, *, is_child_abuse: bool) -> None:
    """End the decision's quiet time, and send all that it held back to review."""
    case = lock_case(decision.case_id, user)
    Quiet.objects.filter(decision=decision).delete()
    held = Finding.objects.filter(case=case, joined=Joined.QUIET)
    if held.exists():
        queue = restricted_queue_for(case.queue) if is_child_abuse else case.queue
        queueing.move(held, case, case.stream, queue)


def disputes(user: User) -> QuerySet[Check]:
    unsettled = Check.objects.filter(
        is_disputed=True, settled_by=None, decision__in=visibility.decisions(user).filter(undo=None)
    )
    return (
        unsettled.exclude(decision__decided_by=user)
        .select_related("checker", "decision__decided_by", "decision__stream")
        .order_by("pk")
    )


@transaction.atomic
def settle(user: User, check: Check, *, first_was_right: bool) -> None:
    """Settle a dispute. If the first decider was wrong, the decision is undone and its findings go back for review."""
    assert check.decision_id
    if not Check.objects.filter(pk=check.pk, settled_by=None).update(settled_by=user, first_was_right=first_was_right):
        raise Conflict(_("Another lead has settled this."))
    if not first_was_right:
        decisions.undo(user, check.decision_id)
