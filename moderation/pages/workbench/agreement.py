"""Whether the vendors that watch a stream see the same thing in a case."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

from django.db.models import QuerySet

from moderation.models import Case, Finding, FindingOrigin
from moderation.records.tallying import vendors_watching
from vendors.registry import ADAPTERS
from vendors.vocabulary import Category


@dataclass(frozen=True)
class Agreement:
    opinions: list[tuple[str, list[str]]]  # each vendor, and the categories that it flagged
    is_agreed: bool


def of_case(case: Case) -> Agreement | None:
    """What each vendor flagged in the case, or None unless at least two were watching."""
    watching = vendors_watching(case)
    flagged = defaultdict(set)
    for vendor, category in _flagged(case.pk, case.version):
        flagged[vendor].add(category or Category.OTHER)
    vendors = sorted(watching | flagged.keys())
    if len(vendors) < 2:
        return None
    opinions = [(str(ADAPTERS[v].title), [str(Category(name).label) for name in sorted(flagged[v])]) for v in vendors]
    return Agreement(opinions, is_agreed=bool(set.intersection(*(flagged[vendor] for vendor in vendors))))


def _flagged(case_id: int, version: int) -> QuerySet[Finding, Any]:
    own = {"case": case_id, "case_version__lte": version, "origin": FindingOrigin.VENDOR}
    findings = Finding.objects.filter(labels__is_descriptive=False, **own)
    return findings.values_list("account__vendor", "labels__category").distinct()
