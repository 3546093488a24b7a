"""Keep complaints in step with the cases that their findings are in. Lock the stream first."""

from collections import defaultdict
from collections.abc import Callable, Iterable

from django.db.models import Exists, OuterRef, Prefetch, QuerySet

from moderation.models import Case, Complaint, ComplaintStatus, EventType, Finding, Statement, Verdict
from moderation.models.updates import update_each
from moderation.records import events

# A complaint has the first of these that any of its statements has.
PRECEDENCE = [ComplaintStatus.OPEN, ComplaintStatus.UPHELD, ComplaintStatus.DISMISSED]


def is_addition() -> Exists:
    """Whether a finding stands for an addition. A verdict that was given without it on show leaves it to a person.

    It is made afresh each time, because Django changes it in place when it orders a subquery by it.
    """
    return Exists(Statement.objects.filter(finding=OuterRef("pk"), is_addition=True))


def count_reporters(case: Case) -> int:
    return Statement.objects.filter(finding__case=case).values("complaint__reporter_id").distinct().count()


def with_statements(complaints: QuerySet[Complaint]) -> QuerySet[Complaint]:
    statements = Statement.objects.select_related("finding").defer("folded_text", "finding__details")
    rows = complaints.select_related("finding__stream").defer("finding__details")
    return rows.prefetch_related(Prefetch("statements", statements))


def findings_of(complaints: Iterable[Complaint]) -> list[Finding]:
    return list({statement.finding for complaint in complaints for statement in complaint.statements.all()})


def words_of(statements: Iterable[Statement]) -> str:
    return "\n".join(dict.fromkeys(statement.text for statement in statements if statement.text))


def settle(cases: Iterable[Case]) -> None:
    """Give each complaint the status that its cases imply, and announce changes. Call after a decision or an undo."""
    for case in (case for case in cases if case.reporter_count):
        changing, moved = defaultdict(list), []
        for complaint, (status, finding_id) in _outcomes(case).items():
            if complaint.status != status:
                changing[status].append(complaint.pk)
            if complaint.finding_id != finding_id:
                complaint.finding_id = finding_id
                moved.append(complaint)
        update_each(moved, ["finding"])
        for status in (each for each in PRECEDENCE if each in changing):
            is_open, ids = status == ComplaintStatus.OPEN, sorted(changing[status])
            if is_open:
                ids = _to_reopen(Complaint.objects.filter(pk__in=ids).order_by("pk"), case)
            if ids:
                Complaint.objects.filter(pk__in=ids).update(status=status)
                event = EventType.COMPLAINT_REOPENED if is_open else EventType.COMPLAINT_RESOLVED
                events.announce(event, ({"stream_id": case.stream_id, "payload": {"id": pk}} for pk in ids))


def _outcomes(case: Case) -> dict[Complaint, tuple[ComplaintStatus, int]]:
    """For each complaint with a statement in the case: its status, and the latest finding that gives it that."""
    involved = Statement.objects.filter(finding__case=case).values("complaint")
    columns = ("category", "finding__case", "complaint__status", "complaint__finding")
    statements = list(
        Statement.objects.filter(complaint__in=involved).select_related("complaint", "finding").only(*columns)
    )
    others = Case.objects.filter(pk__in={each.finding.case_id or 0 for each in statements} - {case.pk})
    judges = {each.pk: _judge(each) for each in (case, *others)}
    outcomes: dict[Complaint, tuple[ComplaintStatus, int]] = {}
    for statement in statements:
        status, so_far = judges[statement.finding.case_id or 0](statement), outcomes.get(statement.complaint)
        if so_far is None or PRECEDENCE.index(status) <= PRECEDENCE.index(so_far[0]):
            outcomes[statement.complaint] = status, statement.finding_id
    return outcomes


def _judge(case: Case) -> Callable[[Statement], ComplaintStatus]:
    """A function that gives the status of a statement in the case.

    Marking one frame as the violation does not mean that a viewer who reported the same thing was wrong.
    """
    if case.is_open:
        return lambda statement: ComplaintStatus.OPEN
    decision = case.decisions.filter(undo=None).first()  # it may have been purged
    if decision is None or decision.verdict == Verdict.ALLOW:
        return lambda statement: ComplaintStatus.DISMISSED
    cleared = set(decision.coverage.filter(is_violating=False).values_list("finding", flat=True))

    def status_of(statement: Statement) -> ComplaintStatus:
        is_wrong = statement.finding_id in cleared and statement.category not in (
            decision.category,
            decision.flagged_as,
        )
        return ComplaintStatus.DISMISSED if is_wrong else ComplaintStatus.UPHELD

    return status_of


def _to_reopen(resolved: QuerySet[Complaint], case: Case) -> list[int]:
    """The ids of those whose reporter has no later or open complaint about the same person on the stream.

    A reporter has one open complaint at a time. The others keep their status until the case is decided again.
    """
    about_stream = Complaint.objects.filter(
        finding__stream=case.stream_id, reporter_id__in=resolved.values("reporter_id")
    )
    open_about = defaultdict(set)
    for reporter_id, user_id in about_stream.filter(status=ComplaintStatus.OPEN).values_list(
        "reporter_id", "finding__user_id"
    ):
        open_about[reporter_id].add(user_id)
    ids = []
    for pk, reporter_id, user_id in resolved.reverse().values_list("pk", "reporter_id", "finding__user_id"):
        may_be_the_same = [other for other in open_about[reporter_id] if other == user_id or "" in (other, user_id)]
        if not may_be_the_same:
            open_about[reporter_id].add(user_id)
            ids.append(pk)
    return sorted(ids)
