"""Make a decision, and take one back. People's, rules' and direct decisions all pass through here.

Call with the stream and the case locked.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from moderation.cases import complaints, queueing, quiet, restricting
from moderation.cases.complaints import is_addition
from moderation.cases.queueing import NO_LEASE
from moderation.enforcement import planning
from moderation.models import (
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
from vendors.vocabulary import Category


@dataclass(frozen=True)
class Draft:
    """A decision that is not saved yet.

    The flags say what its findings are like, so that an ordinary verdict pays for no step that it does not need.
    """

    decision: Decision
    latest: Finding  # the last sighting of what it is about. A direct decision's is unsaved
    coverage: Mapping[int, bool] = field(default_factory=dict)  # for each finding's id, whether it is at fault
    covers_passes: bool = False
    covers_restricted: bool = False
    clears_decided: bool = False  # it clears a finding that an earlier decision covered


def enact(drafts: Sequence[Draft]) -> None:
    """Save the decisions, and do all that follows from them. For rules', the queries do not grow with their number."""
    if not drafts:
        return
    decisions = [draft.decision for draft in drafts]
    by_people = [draft for draft in drafts if draft.decision.decided_by_id]
    insert(decisions)
    insert(
        Coverage(decision=draft.decision, finding_id=pk, is_violating=is_violating)
        for draft in drafts
        for pk, is_violating in draft.coverage.items()
    )
    for draft in by_people:  # a rule's case is made for it, already decided
        _close_case(draft)
        if draft.clears_decided:  # it may overrule a rule, and the locks for that come before those for its own actions
            planning.lock_for_reversal(draft.decision.stream_id)
    sightings = [(draft.decision, draft.latest) for draft in drafts]
    planning.carry_out(sightings, may_cover_passes=any(draft.covers_passes for draft in drafts))
    complaints.settle(decision.case for decision in decisions)
    sample_decisions([draft.decision for draft in drafts if draft.coverage])
    audit.record_decisions(decisions)
    for draft in by_people:
        if draft.coverage:
            violating = {pk for pk, is_violating in draft.coverage.items() if is_violating}
            tallying.count_decision(draft.decision, draft.decision.case, violating)
        if draft.clears_decided:
            _overrule_rules(draft.decision)
        if draft.covers_restricted and draft.decision.verdict == Verdict.ALLOW:
            restricting.end_if_cleared(draft.decision.stream_id)


def _close_case(draft: Draft) -> None:
    decision, case = draft.decision, draft.decision.case
    queueing.update(case, status=CaseStatus.DECIDED, **NO_LEASE)
    if decision.category == Category.CHILD_ABUSE:
        restricting.restrict_case(case)
        restricting.restrict_sighting(decision.broadcast_record, draft.latest.captured_at)
    if len(draft.coverage) < case.finding_count or decision.quiet_seconds:
        _place_uncovered_findings(case, decision)


def _place_uncovered_findings(case: Case, decision: Decision) -> None:
    """Move the findings that the decision does not cover to an open case, for a decision of their own.

    Latecomers that its cut, ban or quiet deals with anyway stay. What a viewer has added to a complaint never does.
    """
    rest = Finding.objects.filter(case=case).exclude(pk__in=decision.coverage.values("finding"))
    if decision.action in STOPPING_ACTIONS:
        alike = rest.filter(
            ~is_addition(),
            category__in={decision.category, decision.flagged_as},
            broadcast_record=decision.broadcast_record,
            user_id=decision.user_id,
            origin__in=[FindingOrigin.VENDOR, FindingOrigin.COMPLAINT],
        )
        rest = rest.exclude(pk__in=list(alike.values_list("pk", flat=True)))
        alike.update(joined=Joined.BEFORE_ENFORCEMENT)
    elif decision.quiet_seconds:
        rest = rest.exclude(
            pk__in=quiet.begin(decision, rest.filter(~is_addition(), case_version__gt=decision.version))
        )
    if rest.exists():
        queueing.move(rest, case, case.stream, case.queue)


def _overrule_rules(decision: Decision) -> None:
    """Take back each violation by a rule whose findings have now all been cleared.

    A rule may act on a restricted finding before a person sees it.
    """
    assert decision.decided_by
    cleared = Coverage.objects.filter(is_violating=False, decision__undo=None).values("finding")
    by_rules = Decision.objects.filter(decided_by=None, verdict=Verdict.VIOLATION, undo=None)
    seen = decision.coverage.filter(is_violating=False).values("finding")
    for earlier in by_rules.filter(coverage__finding__in=seen).distinct().order_by("pk"):
        has_grounds_left = earlier.coverage.exclude(finding__in=cleared).exists() or earlier.case.findings.exists()
        if not has_grounds_left:
            take_back(earlier, decision.decided_by, decision.note, reopened=decision.case)


def take_back(decision: Decision, user: User, note: str, reopened: Case) -> None:
    """Record the undo, and reverse what the decision set off."""
    Undo.objects.create(decision=decision, undone_by=user, note=note, reopened=reopened)
    Check.objects.filter(held_by=decision, checked_at=None).delete()
    planning.reverse(decision, user)
    Quiet.objects.filter(decision=decision).delete()
    complaints.settle([reopened])
    tallying.uncount_decision(decision)
    audit.record(AuditEvent.UNDO, f"decision {decision.pk}", actor=user)
    if appeal := Appeal.objects.filter(decision=decision, status=AppealStatus.OPEN).first():
        close_appeal(appeal, AppealStatus.REVERSED, user, note)
    if decision.verdict == Verdict.ALLOW:
        restricting.resume(decision)
    elif decision.category == Category.CHILD_ABUSE:  # a direct one may have been all that kept the stretch running
        restricting.end_if_cleared(decision.stream_id)


def reopen(case: Case) -> Case:
    """Put a decided case's findings back in review, and return the case that has them now."""
    findings = Finding.objects.filter(case=case)
    if not findings.exists():  # there is nothing to review
        queueing.update(case, status=CaseStatus.EMPTIED)
        return case
    if queueing.open_case_of(case.stream, case.queue):
        target = queueing.move(findings, case, case.stream, case.queue)
        queueing.update(case, status=CaseStatus.EMPTIED)
        return target
    findings.exclude(joined="").update(joined="")
    version = max(case.version, 1)  # a stored direct decision's case may hold a clip at version 0
    queueing.update(case, status=CaseStatus.OPEN, version=version, is_live=case.stream.is_live, holder=None)
    queueing.recount(case)
    return case
