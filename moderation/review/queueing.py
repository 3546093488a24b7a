"""Put findings into cases. Every function here expects the stream to be locked."""

from collections.abc import Sequence

from django.db.models import Count, Max, Min, QuerySet
from django.utils import timezone

from moderation.findings.queries import SEVERITY
from moderation.models import Case, CaseStatus, Finding, Queue, Stream

NO_LEASE = {"lease": None, "leased_until": None}


def enqueue(findings: Sequence[Finding], queue: Queue) -> None:
    """Give each finding a place in its stream's open case. The cases are saved; saving the findings is the caller's."""
    open_cases = Case.objects.filter(stream__in={f.stream_id for f in findings}, queue=queue, status=CaseStatus.OPEN)
    existing = {case.stream_id: case for case in open_cases}
    new: dict[int, Case] = {}
    for finding in findings:
        stream = finding.stream
        case = existing.get(stream.pk) or new.get(stream.pk)
        if case is None:
            case = new[stream.pk] = Case(
                stream=stream, queue=queue, is_live=stream.is_live, waiting_since=finding.received_at
            )
        case.version += 1
        case.finding_count += 1
        case.severity = max(case.severity, finding.severity)
        case.waiting_since = min(case.waiting_since, finding.received_at)
        finding.case, finding.case_version = case, case.version
    # Only these fields: a claim changes the others without the stream's lock.
    Case.objects.bulk_update(existing.values(), ["version", "finding_count", "severity", "waiting_since"])
    Case.objects.bulk_create(new.values())


def open_case_of(stream: Stream, queue: Queue) -> Case | None:
    return Case.objects.filter(stream=stream, queue=queue, status=CaseStatus.OPEN).first()


def move(findings: QuerySet[Finding], stream: Stream, queue: Queue) -> Case:
    """Move findings to the stream's open case in this queue, which is made if need be. They keep their waiting time."""
    case = open_case_of(stream, queue) or Case.objects.create(
        stream=stream, queue=queue, is_live=stream.is_live, waiting_since=timezone.now()
    )
    case.version += 1
    case.save(update_fields=["version"])
    findings.update(case=case, case_version=case.version)
    recount(case)
    return case


def recount(case: Case) -> None:
    """Bring a case's copies of its findings' figures up to date. An open case with no findings left is emptied."""
    figures = case.findings.aggregate(
        finding_count=Count("pk"), severity=Max(SEVERITY), waiting_since=Min("received_at")
    )
    if not figures["finding_count"]:
        figures = {"finding_count": 0, "status": CaseStatus.EMPTIED, **NO_LEASE}
    update(case, **figures)


def update(case: Case, **values: object) -> None:
    for name, value in values.items():
        setattr(case, name, value)
    case.save(update_fields=values)
