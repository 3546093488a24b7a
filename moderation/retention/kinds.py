"""What is purged when, and what is spared. docs/operations.md states the promise."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from operator import or_

from django.db.models import Exists, OuterRef, Q, QuerySet

from moderation.cases.complaints import words_of
from moderation.evidence.copying import delete_files, lock_files
from moderation.models import (
    Action,
    Alert,
    Appeal,
    AppealStatus,
    AuditEntry,
    Ban,
    Broadcast,
    Broadcaster,
    CarrierName,
    Case,
    CaseStatus,
    Check,
    Complaint,
    Coverage,
    Decision,
    Delivery,
    DeliveryStatus,
    Evidence,
    EvidenceStatus,
    Finding,
    HistoryEntry,
    Incident,
    Note,
    PastNameOwner,
    PendingRepeat,
    Statement,
    Undo,
    Watch,
    WorkTally,
)
from moderation.models.decisions import IS_DIRECT
from moderation.models.details import FIELDS_FOR_DETAILS, prefetch_details
from vendors.vocabulary import Suggestion


@dataclass(frozen=True)
class Kind:
    keep: str  # a key of settings.KEEP_DAYS
    rows: QuerySet
    time: str
    stream: str | None  # the path to its stream, which is locked meanwhile and may be under legal hold
    spared: Callable[[], Q] = Q
    remove: Callable[[QuerySet], object] = lambda rows: rows.only("pk").delete()


def _in_use(case: str) -> Q:
    """The case is open or under appeal, or its ban or another of its actions is still running."""
    of_case = {"decision__case": OuterRef(case)}
    return Q(
        Exists(Case.objects.filter(pk=OuterRef(case), status=CaseStatus.OPEN))
        | Exists(Appeal.objects.filter(status=AppealStatus.OPEN, **of_case))
        | Exists(Ban.objects.active().filter(**of_case))
        | Exists(Action.objects.filter(due_at__isnull=False, **of_case))
    )


def _is_needed(finding: str = "") -> Q:
    """Its case is in use, or that of a rule which decided it before it went to the restricted queue."""
    path = f"{finding}__" if finding else ""
    by_rule = Coverage.objects.filter(finding=OuterRef(f"{path}pk"), decision__undo=None)
    return _in_use(f"{path}case") | Q(Exists(by_rule.filter(_in_use("decision__case"))))


def _holds_other_statements() -> Q:
    """A complaint would go with it, and take along statements whose own findings are still kept."""
    elsewhere = Statement.objects.filter(complaint__finding=OuterRef("pk")).exclude(finding=OuterRef("pk"))
    return Q(Exists(elsewhere))


def _has_carrier_name() -> Q:
    """A ban has been tied to the name. Its last past owner says whose bans hold there, while nobody else has it."""
    return Q(Exists(CarrierName.objects.filter(account=OuterRef("account"), remote_name=OuterRef("remote_name"))))


def _explains_a_finding() -> Q:
    """A flagged finding from that time is still kept. Without its past owner, a replay would give it to the next."""
    flagged = Finding.objects.filter(stream=OuterRef("stream"), case__isnull=False)
    return Q(Exists(flagged.filter(captured_at__lte=OuterRef("until"))))


def _is_about_someone_under_legal_hold() -> Q:
    return Q(Exists(Broadcast.objects.filter(user_id=OuterRef("broadcaster__user_id"), stream__legal_hold=True)))


def _is_still_known() -> Q:
    rows = (Broadcast.objects.all(), Decision.objects.all(), Finding.objects.filter(case__isnull=False))
    is_named = reduce(or_, (Q(Exists(each.filter(user_id=OuterRef("user_id")))) for each in rows))
    return is_named | ~Q(tags=[]) | Q(first_seen_on__isnull=False) | _has(Note.objects.all(), "broadcaster")


def _has_findings() -> Q:
    return Q(Exists(Finding.objects.filter(stream=OuterRef("stream"), broadcast_record=OuterRef("key"))))


def _has(rows: QuerySet, field: str) -> Q:
    return Q(Exists(rows.filter(**{field: OuterRef("pk")})))


def _has_held_or_needed_finding() -> Q:
    return _has(Finding.objects.filter(Q(stream__legal_hold=True) | _is_needed()), "delivery")


def _remove_files(evidence: QuerySet[Evidence]) -> None:
    """Delete the files, then mark their rows, so that a purge cut short leaves a row to retry, never a stray file."""
    delete_files(lock_files(evidence))
    no_files = dict.fromkeys(Evidence.FILES, "")
    evidence.update(status=EvidenceStatus.PURGED, **no_files, source_url="", due_at=None, lease=None)


def _remove_findings(findings: QuerySet[Finding]) -> None:
    _remove_files(Evidence.objects.filter(finding__in=findings))
    coverage = Coverage.objects.filter(finding__in=findings)
    Check.objects.filter(Q(sample__in=findings) | Q(decision__in=coverage.values("decision")), checked_at=None).delete()
    coverage.delete()
    outliving = list(
        Complaint.objects.filter(statements__finding__in=findings).exclude(finding__in=findings).distinct()
    )
    findings.only("pk").delete()
    for complaint in outliving:
        complaint.text = words_of(complaint.statements.all())
        complaint.save(update_fields=["text"])


def _remove_deliveries(deliveries: QuerySet[Delivery]) -> None:
    """Delete the deliveries. A pass that outlives its delivery first gets its own copy of its details."""
    passes = Finding.objects.filter(delivery__in=deliveries, suggestion=Suggestion.PASS)
    outliving = list(passes.only(*FIELDS_FOR_DETAILS))
    prefetch_details(outliving)
    Finding.objects.bulk_update(outliving, ["details"], batch_size=100)
    deliveries.only("pk").delete()


def _remove_decisions(decisions: QuerySet[Decision]) -> None:
    counted = decisions.filter(~IS_DIRECT, decided_by__isnull=False, undo=None)
    columns = (
        "decided_at",
        "hour",
        "decided_by_id",
        "verdict",
        "waited_seconds",
        "enforced_seconds",
        "handled_seconds",
    )
    WorkTally.objects.bulk_create(WorkTally(**row) for row in counted.values(*columns))
    decisions.delete()


_findings = Finding.objects.all()
_deliveries = Delivery.objects.all()
_failed = Q(status=DeliveryStatus.FAILED)

# In the order in which they free one another.
KINDS = {
    "passes": Kind(
        "passes",
        _findings.filter(case=None),
        "received_at",
        "stream",
        lambda: _has(PendingRepeat.objects.all(), "finding") | _has(Coverage.objects.all(), "finding"),
        _remove_findings,
    ),
    "deliveries": Kind(
        "deliveries",
        _deliveries,
        "received_at",
        None,
        lambda: Q(due_at__isnull=False) | _failed | _has_held_or_needed_finding(),
        _remove_deliveries,
    ),
    # One that could not be read may hold a flagged frame.
    "failed deliveries": Kind(
        "flagged", _deliveries.filter(_failed), "received_at", None, _has_held_or_needed_finding, _remove_deliveries
    ),
    "evidence": Kind(
        "evidence",
        Evidence.objects.all(),
        "finding__received_at",
        "finding__stream",
        lambda: Q(status=EvidenceStatus.PURGED) | _is_needed("finding"),
        _remove_files,
    ),
    "flagged": Kind(
        "flagged",
        _findings,
        "received_at",
        "stream",
        lambda: _is_needed() | _holds_other_statements() | (Q(case=None) & ~_has(Coverage.objects.all(), "finding")),
        _remove_findings,
    ),
    "decisions": Kind(
        "decisions", Decision.objects.all(), "decided_at", "stream", lambda: _in_use("case"), _remove_decisions
    ),
    "history": Kind("decisions", HistoryEntry.objects.all(), "at", "stream", lambda: _in_use("case")),
    "cases": Kind(
        "decisions",
        Case.objects.all(),
        "created_at",
        "stream",
        lambda: (
            Q(status=CaseStatus.OPEN)
            | _has(_findings, "case")
            | _has(Decision.objects.all(), "case")
            | _has(Undo.objects.all(), "reopened")
        ),
    ),
    "announcements": Kind(
        "flagged", Action.objects.filter(decision=None), "created_at", "stream", lambda: Q(due_at__isnull=False)
    ),
    "watches": Kind(
        "decisions",
        Watch.objects.all(),
        "heard_at",
        "stream",
        lambda: Q(ended_at=None) | Q(wanted=True) | Q(maybe_running=True) | _has(_findings, "watch"),
    ),
    "broadcasts": Kind(
        "decisions",
        Broadcast.objects.all(),
        "started_at",
        "stream",
        lambda: Q(ended_at=None) | Q(watches__isnull=False) | Q(decisions__isnull=False) | _has_findings(),
    ),
    "notes": Kind("decisions", Note.objects.all(), "created_at", None, _is_about_someone_under_legal_hold),
    "broadcasters": Kind("decisions", Broadcaster.objects.all(), "created_at", None, _is_still_known),
    "tenures": Kind(
        "decisions", PastNameOwner.objects.all(), "until", "stream", lambda: _has_carrier_name() | _explains_a_finding()
    ),
    "alerts": Kind("flagged", Alert.objects.all(), "created_at", None, lambda: Q(cleared_at=None)),
    "incidents": Kind("decisions", Incident.objects.all(), "began_at", None, lambda: Q(closed_at=None)),
    "audit": Kind("audit", AuditEntry.objects.all(), "at", None, remove=QuerySet.delete),
}
