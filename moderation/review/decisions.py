"""Decide a case, and take a decision back."""

import uuid
from contextlib import suppress
from datetime import datetime
from typing import Any

from django.core.exceptions import PermissionDenied, ValidationError
from django.db import transaction
from django.db.models import Q, QuerySet
from django.shortcuts import get_object_or_404
from django.utils import timezone
from django.utils.translation import gettext as _

from moderation.access import visibility
from moderation.cases import complaints, queueing, quiet
from moderation.cases.findings import summaries
from moderation.cases.queueing import NO_LEASE
from moderation.cases.routing import restricted_queue_for
from moderation.conflicts import Conflict
from moderation.enforcement import planning
from moderation.models import (
    Ability,
    Appeal,
    AppealStatus,
    AuditEvent,
    Case,
    CaseStatus,
    Check,
    Coverage,
    Decision,
    Finding,
    FindingOrigin,
    HistoryEntry,
    Joined,
    Quiet,
    Undo,
    User,
    Verdict,
)
from moderation.models.inserts import insert
from moderation.models.verdicts import STOPPING_ACTIONS
from moderation.records import audit, tallying
from moderation.records.sampling import sample_decisions
from moderation.review.appeal_closing import close_appeal
from moderation.review.claims import check_lease, lock_case
from moderation.review.rulings import Ruling as Ruling
from vendors.explanations import Explanation
from vendors.vocabulary import Category


@transaction.atomic
def decide(user: User, case_id: int, lease: str, version: int, ruling: Ruling) -> tuple[Decision, bool]:
    """Decide the findings that the case had at `version`. Also says whether the decision is new, or a repeat."""
    case = lock_case(case_id, user, even_if=Q(decisions__decided_by=user, decisions__category=Category.CHILD_ABUSE))
    if str(case.lease) != lease and (earlier := _decision_under_lease(case, user, lease)):
        if not ruling.agrees_with(earlier):
            raise Conflict(_("%(name)s has already decided this case differently.") % {"name": user}, holder=str(user))
        return earlier, False
    check_lease(case, user, lease)
    if version > case.version:
        raise ValidationError({"version": _("The case is only at version %(version)s.") % {"version": case.version}})
    return record(case, user, version, ruling), True


def _restricted_by(user: User) -> QuerySet[Decision]:
    """The user's own verdicts of child abuse.

    Such a verdict hides the case from its own decider, who must still be able to repeat it or take it back.
    """
    return Decision.objects.filter(decided_by=user, category=Category.CHILD_ABUSE)


def _decision_under_lease(case: Case, user: User, lease: str) -> Decision | None:
    with suppress(ValueError):
        return case.decisions.filter(lease=uuid.UUID(lease), decided_by=user).first()
    return None


def record(case: Case, user: User, version: int, ruling: Ruling) -> Decision:
    """Save the ruling as a decision, close the case, and set off its action. Call with the case locked."""
    covered = _findings_to_cover(case, version, ruling)
    violating = set(ruling.violating or covered) if ruling.verdict == Verdict.VIOLATION else set()
    at_fault = _at_fault(list(covered.values()), ruling)
    latest = ruling.sighting(planning.latest_of(at_fault))
    # One decision names one person, so what others are at fault for waits for a decision of its own.
    covered = {pk: row for pk, row in covered.items() if pk not in violating or row.user_id == latest.user_id}
    violating &= covered.keys()
    worst = next((row for pk, row in covered.items() if pk in violating), None)
    category = (ruling.category or worst.category or Category.OTHER) if worst else ""

    now = timezone.now()
    decision = Decision(
        case=case,
        stream=case.stream,
        version=version,
        lease=case.lease,
        category=category,
        waited_seconds=_seconds_waited(case, min(covered.values(), key=lambda row: row.received_at), now),
        handled_seconds=(now - case.claimed_at).total_seconds() if case.claimed_at else None,
        claimed_at=case.claimed_at,
        flagged_as=(worst.category or Category.OTHER) if worst else "",
        **ruling.as_fields(user, now),
        **ruling.subject(latest, case.stream),
    )
    insert([decision])
    insert(Coverage(decision=decision, finding_id=pk, is_violating=pk in violating) for pk in covered)
    queueing.update(case, status=CaseStatus.DECIDED, **NO_LEASE)
    if category == Category.CHILD_ABUSE:
        queueing.update(case, queue=restricted_queue_for(case.queue))
    if len(covered) < case.finding_count or decision.quiet_seconds:
        _place_uncovered_findings(case, decision)
    covers_passes = any(row.origin == FindingOrigin.PASSED_THEN_FLAGGED for row in covered.values())
    planning.carry_out([(decision, latest)], may_cover_passes=covers_passes)
    complaints.settle([case])
    tallying.count_decision(decision, case, violating)
    sample_decisions([decision])
    audit.record_decisions([decision])
    if any(row.was_decided and pk not in violating for pk, row in covered.items()):
        _overrule_rules(decision, user)
    return decision


def _overrule_rules(decision: Decision, user: User) -> None:
    """Take back each violation by a rule whose findings have now all been cleared.

    A rule may act on a restricted finding before a person sees it.
    """
    cleared = Coverage.objects.filter(is_violating=False, decision__undo=None).values("finding")
    by_rules = Decision.objects.filter(decided_by=None, verdict=Verdict.VIOLATION, undo=None)
    seen = decision.coverage.filter(is_violating=False).values("finding")
    for earlier in by_rules.filter(coverage__finding__in=seen).distinct().order_by("pk"):
        has_grounds_left = earlier.coverage.exclude(finding__in=cleared).exists() or earlier.case.findings.exists()
        if not has_grounds_left:
            take_back(earlier, user, decision.note, reopened=decision.case)


def _findings_to_cover(case: Case, version: int, ruling: Ruling) -> dict[int, Any]:
    """The findings that the decision will cover, worst first."""
    covered = {row.pk: row for row in summaries(case.pk, version) if ruling.user_id in (None, row.user_id)}
    if not covered and ruling.user_id is not None:
        raise ValidationError({"user_id": _("The case had no finding of this user at this version.")})
    if not covered:
        raise Conflict(_("The findings that you saw are no longer in this case."), holder=None)
    if any(pk not in covered for pk in ruling.violating):
        raise ValidationError({"violating": _("Name only findings that the case had at this version.")})
    return covered


def _at_fault(rows: list[Any], ruling: Ruling) -> list[Any]:
    """The findings that the verdict is about.

    A case can show several people and broadcasts. A violation is about the person on the worst finding at fault.
    """
    if ruling.violating:
        marked = set(ruling.violating)
        worst = next(row for row in rows if row.pk in marked)
        return [row for row in rows if row.pk in marked and row.user_id == worst.user_id]
    if ruling.verdict == Verdict.ALLOW:
        return rows
    worst = next((row for row in rows if row.category == ruling.category), rows[0])
    return [row for row in rows if row.category == worst.category and row.user_id == worst.user_id]


def _seconds_waited(case: Case, oldest: Any, now: datetime) -> float:
    """How long the case waited, less the time for which an earlier decision stood until an undo or an appeal."""
    waited = now - case.waiting_since
    if oldest.was_decided:
        undone = Undo.objects.filter(decision__coverage__finding=oldest.pk)
        for decided_at, undone_at in undone.values_list("decision__decided_at", "undone_at"):
            waited -= undone_at - decided_at
    return max(float(waited.total_seconds()), 0)


def _place_uncovered_findings(case: Case, decision: Decision) -> None:
    """Move the findings that the decision does not cover to an open case, for a decision of their own.

    Latecomers that its cut, ban or quiet deals with anyway stay.
    """
    rest = Finding.objects.filter(case=case).exclude(pk__in=decision.coverage.values("finding"))
    if decision.action in STOPPING_ACTIONS:
        alike = rest.filter(
            category__in={decision.category, decision.flagged_as},
            broadcast_record=decision.broadcast_record,
            user_id=decision.user_id,
            origin__in=[FindingOrigin.VENDOR, FindingOrigin.COMPLAINT],
        )
        rest = rest.exclude(pk__in=list(alike.values_list("pk", flat=True)))
        alike.update(joined=Joined.BEFORE_ENFORCEMENT)
    elif decision.quiet_seconds:
        rest = rest.exclude(pk__in=quiet.begin(decision, rest.filter(case_version__gt=decision.version)))
    if rest.exists():
        queueing.move(rest, case, case.stream, case.queue)


def may_undo(user: User, decision: Decision) -> bool:
    """A lead may undo any decision. A moderator may undo their own, and a rule's in a restricted queue."""
    if user.can(Ability.LEAD):
        return True
    if not user.can(Ability.REVIEW):
        return False
    if decision.decided_by_id:
        return decision.decided_by_id == user.pk
    return decision.case.queue.is_restricted  # such a queue may have no lead among its members


@transaction.atomic
def undo(user: User, decision_id: int, note: str = "") -> Decision:
    """Reopen the decision's findings. Undoing twice changes nothing more."""
    decision = _restricted_by(user).filter(pk=decision_id).first()
    even_if = Q(pk=decision.case_id) if decision else None
    decision = decision or get_object_or_404(visibility.decisions(user), pk=decision_id)
    if not may_undo(user, decision):
        raise PermissionDenied(_("Only a lead can undo someone else's decision."))
    case = lock_case(decision.case_id, user, even_if=even_if)
    if not Undo.objects.filter(decision=decision).exists():
        take_back(decision, user, note, reopened=_reopen(case))
    return decision


def restrict_decided(user: User, decision: Decision) -> None:
    """Restrict a decided case in which someone has seen child abuse. If it was allowed, members decide it again."""
    case = lock_case(decision.case_id, user)
    queueing.update(case, queue=restricted_queue_for(case.queue))
    summary = Explanation("Sent the case to the restricted queue.")
    HistoryEntry.objects.create(stream=case.stream, case=case, user=user, summary=summary)
    if decision.verdict == Verdict.ALLOW and not Undo.objects.filter(decision=decision).exists():
        take_back(decision, user, "", reopened=_reopen(case))


def take_back(decision: Decision, user: User, note: str, reopened: Case) -> None:
    """Record the undo, and reverse what the decision set off. Call with its case locked."""
    Undo.objects.create(decision=decision, undone_by=user, note=note, reopened=reopened)
    planning.reverse(decision, user)
    Quiet.objects.filter(decision=decision).delete()
    Check.objects.filter(held_by=decision, checked_at=None).delete()
    complaints.settle([reopened])
    tallying.uncount_decision(decision)
    audit.record(AuditEvent.UNDO, f"decision {decision.pk}", actor=user)
    if appeal := Appeal.objects.filter(decision=decision, status=AppealStatus.OPEN).first():
        close_appeal(appeal, AppealStatus.REVERSED, user, note)


def _reopen(case: Case) -> Case:
    if case.is_for_direct_decision:  # there is nothing to review
        queueing.update(case, status=CaseStatus.EMPTIED)
        return case
    if queueing.open_case_of(case.stream, case.queue):
        return queueing.move(Finding.objects.filter(case=case), case, case.stream, case.queue)
    case.findings.exclude(joined="").update(joined="")
    queueing.update(case, status=CaseStatus.OPEN, is_live=case.stream.is_live, holder=None)
    queueing.recount(case)
    return case
