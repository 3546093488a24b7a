import uuid
from datetime import datetime
from typing import Any

from django.core.exceptions import ValidationError
from django.db.models import Case as Switch
from django.db.models import Exists, F, OuterRef, Q, QuerySet, When
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from moderation.cases.complaints import is_addition
from moderation.models import Broadcast, Coverage, Finding, FindingOrigin, Restriction, Stream, prepared
from vendors.vocabulary import Kind, Suggestion

SEVERITY = Switch(*(When(suggestion=suggestion, then=suggestion.severity) for suggestion in Suggestion))


def with_evidence(findings: QuerySet[Finding]) -> QuerySet[Finding]:
    """Enough for a thumbnail and its caption."""
    return findings.defer("details").prefetch_related("evidence")


def in_full(findings: QuerySet[Finding]) -> QuerySet[Finding]:
    findings = findings.select_related("account", "stream", "broadcast_record").prefetch_related("evidence", "labels")
    return findings.defer("account__credentials", "account__callback_token")


def worst_first(findings: QuerySet[Finding]) -> QuerySet[Finding]:
    """Among equals, a viewer's newest addition comes first, as it is shown with all that they said before."""
    addition_id = Switch(When(Q(origin=FindingOrigin.COMPLAINT) & Q(is_addition()), then="pk"))
    return findings.order_by(SEVERITY.desc(), F("score").desc(nulls_last=True), addition_id.desc(nulls_last=True), "pk")


@prepared.reading
def summaries(case_id: int, version: int) -> QuerySet[Finding, Any]:
    """The findings that a case had at this version, worst first, as plain values: there can be thousands."""
    rows = worst_first(Finding.objects.filter(case=case_id, case_version__lte=version))
    was_decided = Exists(Coverage.objects.filter(finding=OuterRef("pk")))
    return rows.annotate(was_decided=was_decided, is_restricted=Exists(Restriction.objects.covering())).values_list(
        *("pk", "case_version", "account", "origin", "kind", "suggestion", "category", "score", "text"),
        *("user_id", "captured_at", "received_at", "was_decided", "is_restricted"),
        named=True,
    )


def one_in_full(pk: int) -> Finding:
    return in_full(Finding.objects.all()).get(pk=pk)


def unflagged(stream: Stream, broadcast: Broadcast, origin: FindingOrigin, category: str, at: datetime) -> Finding:
    """A draft of a finding that no vendor made. Every finding has a watch, so it borrows one of the broadcast's."""
    watches = stream.watches.defer("source").order_by("pk")
    watch = watches.filter(broadcast_record=broadcast).last() or watches.last()
    if not watch:
        raise ValidationError({"stream_name": _("No broadcast of this stream is on record.")})
    return Finding(
        account_id=watch.account_id,
        stream=stream,
        watch=watch,
        broadcast_record=broadcast,
        user_id=broadcast.user_id,
        key=uuid.uuid4().hex,
        origin=origin,
        kind=Kind.SCREENSHOT,
        suggestion=Suggestion.REVIEW,
        category=category,
        captured_at=at,
        received_at=timezone.now(),
    )
