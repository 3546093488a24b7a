from django.db.models import Case as Switch
from django.db.models import F, QuerySet, When

from moderation.models import Finding
from vendors.vocabulary import Suggestion

SEVERITY = Switch(*(When(suggestion=suggestion, then=suggestion.severity) for suggestion in Suggestion))


def with_evidence(findings: QuerySet[Finding]) -> QuerySet[Finding]:
    """Enough for a thumbnail and its caption."""
    return findings.defer("details").prefetch_related("evidence")


def in_full(findings: QuerySet[Finding]) -> QuerySet[Finding]:
    findings = findings.select_related("account", "stream", "broadcast_record").prefetch_related("evidence", "labels")
    return findings.defer("account__credentials", "account__callback_token")


def worst_first(findings: QuerySet[Finding]) -> QuerySet[Finding]:
    return findings.order_by(SEVERITY.desc(), F("score").desc(nulls_last=True), "pk")
