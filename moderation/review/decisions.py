"""Decide a case, and take a decision back."""

import uuid
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass

from django.core.exceptions import PermissionDenied, ValidationError
from django.db import transaction
from django.shortcuts import get_object_or_404
from django.utils import timezone
from django.utils.translation import gettext as _

from moderation.access import visibility
from moderation.cases import queueing
from moderation.cases.findings import worst_first
from moderation.cases.queueing import NO_LEASE
from moderation.conflicts import Conflict
from moderation.enforcement import planning
from moderation.models import (
    Ability,
    ActionKind,
    Appeal,
    AppealStatus,
    AuditEvent,
    Case,
    CaseStatus,
    Coverage,
    Decision,
    Finding,
    Joined,
    Undo,
    User,
    Verdict,
)
from moderation.models.verdicts import STOPPING_ACTIONS
from moderation.records import audit, tallying
from moderation.records.sampling import sample_decisions
from moderation.review.appeal_closing import close_appeal
from moderation.review.claims import check_lease, lock_case
from vendors.vocabulary import Category

DEFAULT_BAN_SECONDS = 24 * 3600


@dataclass(frozen=True)
class Ruling:
    """What the decider says. A violation without a category takes that of its worst finding."""

    verdict: str
    category: str | None = None
    action: str = ActionKind.NONE
    ban_seconds: int | None = None
    note: str = ""
    violating: Collection[int] = ()  # the findings at fault; none named means all

    def __post_init__(self) -> None:
        if self.verdict == Verdict.ALLOW and self.action != ActionKind.NONE:
            raise ValidationError({"action": _("Only a violation can have an action.")})
        if self.verdict == Verdict.ALLOW and self.violating:
            raise ValidationError({"violating": _("Only a violation has violating findings.")})
        if self.ban_seconds and self.action != ActionKind.BAN:
            raise ValidationError({"ban_seconds": _("Only a ban has a length.")})

    def agrees_with(self, decision: Decision) -> bool:
        same_category = self.verdict == Verdict.ALLOW or self.category in (None, "", decision.category)
        same_length = self.ban_seconds in (None, decision.ban_seconds)
        return (self.verdict, self.action) == (decision.verdict, decision.action) and same_category and same_length


@transaction.atomic
def decide(user: User, case_id: int, lease: str, version: int, ruling: Ruling) -> tuple[Decision, bool]:
    """Decide the findings that the case had at `version`. Also says whether the decision is new, or a repeat."""
    case = lock_case(case_id, user)
    if earlier := _made_under(case, user, lease):
        if not ruling.agrees_with(earlier):
            raise Conflict(_("%(name)s has already decided this case differently.") % {"name": user}, holder=str(user))
        return earlier, False
    check_lease(case, user, lease)
    if version > case.version:
        raise ValidationError({"version": _("The case is only at version %(version)s.") % {"version": case.version}})
    return record(case, user, version, ruling), True


def _made_under(case: Case, user: User, lease: str) -> Decision | None:
    with suppress(ValueError):
        return case.decisions.filter(lease=uuid.UUID(lease), decided_by=user).first()
    return None


def record(case: Case, user: User, version: int, ruling: Ruling) -> Decision:
    """Call with the case locked."""
    covered = dict(worst_first(case.findings.filter(case_version__lte=version)).values_list("pk", "category"))
    if not covered:
        raise Conflict(_("The findings that you saw are no longer in this case."), holder=None)
    if not covered.keys() >= set(ruling.violating):
        raise ValidationError({"violating": _("Name only findings that the case had at this version.")})
    violating = set(ruling.violating or covered) if ruling.verdict == Verdict.VIOLATION else set()
    worst_category = next((category or Category.OTHER for pk, category in covered.items() if pk in violating), "")
    # A cut is for the broadcast in which the violation was last seen. A case can span two.
    at_fault = case.findings.filter(case_version__lte=version)
    if ruling.violating:
        at_fault = at_fault.filter(pk__in=ruling.violating)
    elif violating:
        categories = list(covered.values())
        at_fault = at_fault.filter(category=ruling.category if ruling.category in categories else categories[0])
    latest = planning.last_seen(at_fault)
    now = timezone.now()
    decision = Decision.objects.create(
        case=case,
        stream=case.stream,
        version=version,
        lease=case.lease,
        verdict=ruling.verdict,
        category=(ruling.category or worst_category) if violating else "",
        action=ruling.action,
        ban_seconds=(ruling.ban_seconds or DEFAULT_BAN_SECONDS) if ruling.action == ActionKind.BAN else None,
        note=ruling.note,
        decided_by=user,
        decided_at=now,
        hour=tallying.hour_of(now),
        waited_seconds=(now - case.waiting_since).total_seconds(),
        handled_seconds=(now - case.claimed_at).total_seconds() if case.claimed_at else None,
        claimed_at=case.claimed_at,
        flagged_as=worst_category,
        broadcast=latest.watch.broadcast,
    )
    Coverage.objects.bulk_create(
        Coverage(decision=decision, finding_id=pk, is_violating=pk in violating) for pk in covered
    )
    queueing.update(case, status=CaseStatus.DECIDED, **NO_LEASE)
    if len(covered) < case.finding_count:
        _sort_latecomers(case, decision)
    planning.carry_out([(decision, latest)])
    tallying.count_decision(decision, case, violating)
    sample_decisions([decision])
    audit.record_decisions([decision])
    return decision


def _sort_latecomers(case: Case, decision: Decision) -> None:
    """Those that a cut or ban deals with anyway stay. The rest wait for a decision of their own."""
    late = Finding.objects.filter(case=case, case_version__gt=decision.version)
    if decision.action in STOPPING_ACTIONS:
        alike = late.filter(category__in={decision.category, decision.flagged_as}, watch__broadcast=decision.broadcast)
        late = late.exclude(pk__in=list(alike.values_list("pk", flat=True)))
        alike.update(joined=Joined.BEFORE_ENFORCEMENT)
    if late.exists():
        queueing.move(late, case, case.stream, case.queue)


def may_undo(user: User, decision: Decision) -> bool:
    return user.can(Ability.LEAD) or (user.can(Ability.REVIEW) and decision.decided_by_id == user.pk)


@transaction.atomic
def undo(user: User, decision_id: int, note: str = "") -> Decision:
    """Reopen the decision's findings. Undoing twice changes nothing more."""
    decision = get_object_or_404(visibility.decisions(user), pk=decision_id)
    if not may_undo(user, decision):
        raise PermissionDenied(_("Only a lead can undo someone else's decision."))
    case = lock_case(decision.case_id, user)
    if not Undo.objects.filter(decision=decision).exists():
        take_back(decision, user, note, reopened=_reopen(case))
    return decision


def take_back(decision: Decision, user: User, note: str, reopened: Case) -> None:
    """Record the undo, and reverse what the decision set off. Call with its case locked."""
    Undo.objects.create(decision=decision, undone_by=user, note=note, reopened=reopened)
    planning.reverse(decision, user)
    tallying.uncount_decision(decision)
    audit.record(AuditEvent.UNDO, f"decision {decision.pk}", actor=user)
    if appeal := Appeal.objects.filter(decision=decision, status=AppealStatus.OPEN).first():
        close_appeal(appeal, AppealStatus.REVERSED, user, note)


def _reopen(case: Case) -> Case:
    if queueing.open_case_of(case.stream, case.queue):
        return queueing.move(Finding.objects.filter(case=case), case, case.stream, case.queue)
    case.findings.exclude(joined="").update(joined="")
    queueing.update(case, status=CaseStatus.OPEN, is_live=case.stream.is_live, holder=None)
    queueing.recount(case)
    return case
