"""Whether the vendors that watch a stream see the same thing in a case."""

from collections import defaultdict
from dataclasses import dataclass

from moderation.models import Case, Origin
from moderation.records.tallying import vendors_watching
from vendors.registry import ADAPTERS
from vendors.vocabulary import Category


@dataclass(frozen=True)
class Agreement:
    opinions: list[tuple[str, list[str]]]  # each vendor, and the categories that it flagged
    is_agreed: bool


def of_case(case: Case) -> Agreement | None:
    """None unless at least two vendors were watching."""
    watching = vendors_watching(case)
    flagged = defaultdict(set)
    pairs = case.findings.filter(
        case_version__lte=case.version, origin=Origin.VENDOR, labels__is_descriptive=False
    ).values_list("account__vendor", "labels__category")
    for vendor, category in pairs.distinct():
        flagged[vendor].add(category or Category.OTHER)
    vendors = sorted(watching | flagged.keys())
    if len(vendors) < 2:
        return None
    opinions = [(str(ADAPTERS[v].title), [str(Category(name).label) for name in sorted(flagged[v])]) for v in vendors]
    return Agreement(opinions, is_agreed=bool(set.intersection(*(flagged[vendor] for vendor in vendors))))
