"""Keep complaints in step with the cases that their findings are in. Lock the stream first."""

from collections.abc import Iterable

from moderation.models import Case, Complaint, ComplaintStatus, EventType, Verdict
from moderation.records import events

STATUSES: dict[str | None, ComplaintStatus] = {
    None: ComplaintStatus.OPEN,
    Verdict.VIOLATION: ComplaintStatus.UPHELD,
    Verdict.ALLOW: ComplaintStatus.DISMISSED,
}


def count_reporters(case: Case) -> int:
    return Complaint.objects.filter(finding__case=case).values("reporter_id").distinct().count()


def settle(cases: Iterable[Case]) -> None:
    """Call after a decision or an undo. A violation upholds all the case's complaints, and an allow dismisses them."""
    for case in (case for case in cases if case.reporter_count):
        verdict = None if case.is_open else case.decisions.filter(undo=None).values_list("verdict", flat=True).first()
        status = STATUSES[verdict]
        changing = Complaint.objects.filter(finding__case=case).exclude(status=status)
        if ids := list(changing.order_by("pk").values_list("pk", flat=True)):
            changing.update(status=status)
            event = EventType.COMPLAINT_RESOLVED if verdict else EventType.COMPLAINT_REOPENED
            events.announce(event, ({"stream_id": case.stream_id, "payload": {"id": pk}} for pk in ids))
