"""Keep complaints in step with the cases that their findings are in. Lock the stream first."""

from collections.abc import Iterable

from django.db.models import Q, QuerySet

from moderation.models import Case, Complaint, ComplaintStatus, Decision, EventType, Verdict
from moderation.records import events


def count_reporters(case: Case) -> int:
    return Complaint.objects.filter(finding__case=case).values("reporter_id").distinct().count()


def settle(cases: Iterable[Case]) -> None:
    """Give each complaint the status that its case implies, and announce changes. Call after a decision or an undo."""
    for case in (case for case in cases if case.reporter_count):
        decision = None if case.is_open else case.decisions.filter(undo=None).first()
        for status, complaints in _by_status(Complaint.objects.filter(finding__case=case), decision).items():
            ids = list(complaints.exclude(status=status).order_by("pk").values_list("pk", flat=True))
            if not ids:
                continue
            complaints.update(status=status)
            event = EventType.COMPLAINT_RESOLVED if decision else EventType.COMPLAINT_REOPENED
            events.announce(event, ({"stream_id": case.stream_id, "payload": {"id": pk}} for pk in ids))


def _by_status(complaints: QuerySet[Complaint], decision: Decision | None) -> dict[str, QuerySet[Complaint]]:
    """Group the complaints by the status that the decision gives them.

    Marking one frame as the violation does not mean that a viewer who reported the same thing was wrong.
    """
    if decision is None:
        return {ComplaintStatus.OPEN: complaints}
    if decision.verdict == Verdict.ALLOW:
        return {ComplaintStatus.DISMISSED: complaints}
    cleared = Q(finding__in=decision.coverage.filter(is_violating=False).values("finding"))
    is_wrong = cleared & ~Q(category__in=(decision.category, decision.flagged_as))
    return {
        ComplaintStatus.UPHELD: complaints.exclude(is_wrong),
        ComplaintStatus.DISMISSED: complaints.filter(is_wrong),
    }
