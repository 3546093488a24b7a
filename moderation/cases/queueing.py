"""Put findings into cases. Every function here expects the stream to be locked."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from django.db.models import Count, Max, Min, QuerySet
from django.utils import timezone

from moderation.cases import complaints
from moderation.cases.findings import SEVERITY
from moderation.models import Case, CaseStatus, EventType, Finding, Queue, Stream
from moderation.models.inserts import insert
from moderation.models.updates import update_each
from moderation.records import events

NO_LEASE = {"lease": None, "leased_until": None}


@dataclass(frozen=True)
class Route:
    queue: Queue
    priority: int = 0
    why: dict[str, Any] | None = None


def enqueue(routed: Sequence[tuple[Finding, Route]]) -> None:
    """Give each finding a place in an open case. The cases are saved; saving the findings is the caller's."""
    open_cases = Case.objects.filter(stream__in={finding.stream_id for finding, _ in routed}, status=CaseStatus.OPEN)
    cases = {(case.stream_id, case.queue_id): case for case in open_cases}
    joining = []
    for finding, route in routed:
        key = (finding.stream_id, route.queue.pk)
        case = cases[key] = cases.get(key) or new_case(finding, route)
        if route.priority > case.priority or (route.priority == case.priority and not case.why):
            case.priority, case.why = route.priority, route.why
        joining.append((finding, case))
    opened = list({id(case): case for _, case in joining if not case.pk}.values())
    join(joining)
    first_users = {case.pk: finding.user_id for finding, case in reversed(joining)}
    events.announce_cases(EventType.CASE_OPENED, opened, first_users)


def new_case(finding: Finding, route: Route) -> Case:
    stream = finding.stream
    return Case(stream=stream, is_live=stream.is_live, waiting_since=finding.received_at, **vars(route))


def join(pairs: Sequence[tuple[Finding, Case]]) -> None:
    """Add each finding to its case, and save the cases, new or not."""
    for finding, case in pairs:
        case.version += 1
        case.finding_count += 1
        case.severity = max(case.severity, finding.severity)
        case.waiting_since = min(case.waiting_since, finding.received_at)
        finding.case, finding.case_version = case, case.version
    cases = {id(case): case for _, case in pairs}.values()
    # Only these fields: a claim changes the others without the stream's lock.
    fields = ["version", "finding_count", "severity", "waiting_since", "priority", "why"]
    update_each([case for case in cases if case.pk], fields)
    insert([case for case in cases if not case.pk])


def open_case_of(stream: Stream, queue: Queue) -> Case | None:
    return Case.objects.filter(stream=stream, queue=queue, status=CaseStatus.OPEN).first()


def move(findings: QuerySet[Finding], source: Case, stream: Stream, queue: Queue) -> Case:
    """Move findings to the stream's open case in this queue, which is made if need be. They keep their waiting time."""
    existing = open_case_of(stream, queue)
    case = existing or Case.objects.create(
        stream=stream, queue=queue, is_live=stream.is_live, waiting_since=timezone.now()
    )
    leading = source if not existing or source.priority > case.priority else case
    update(case, version=case.version + 1, priority=leading.priority, why=leading.why)
    findings.update(case=case, case_version=case.version, joined="")
    recount(case)
    recount(source)
    complaints.settle([case])
    events.announce_cases(EventType.CASE_OPENED, [] if existing else [case])
    return case


def recount(case: Case) -> None:
    """Bring a case's copies of its findings' figures up to date. An open case with no findings left is emptied."""
    figures = case.findings.aggregate(
        finding_count=Count("pk"), severity=Max(SEVERITY), waiting_since=Min("received_at")
    )
    if not figures["finding_count"]:
        has_verdict = not case.is_open and case.decisions.filter(undo=None).exists()
        figures = {"finding_count": 0, "status": case.status if has_verdict else CaseStatus.EMPTIED, **NO_LEASE}
    update(case, **figures, reporter_count=complaints.count_reporters(case))


def update(case: Case, **values: object) -> None:
    for name, value in values.items():
        setattr(case, name, value)
    update_each([case], list(values))
