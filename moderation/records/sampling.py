"""Pick what gets a second look. Both rates are zero until a lead sets them."""

import random
from collections.abc import Iterable, Mapping, Sequence

from moderation.models import Check, Decision, Finding, Policy
from vendors.vocabulary import Kind, Suggestion


def sample_decisions(decisions: Sequence[Decision]) -> None:
    percent = Policy.current().check_percent if decisions else 0
    Check.objects.bulk_create(Check(decision=decision) for decision in decisions if random.random() * 100 < percent)


def sample_passes(findings: Iterable[Finding], vendors: Mapping[int, str]) -> list[Finding]:
    """Returns those chosen, whose frames must now be copied."""
    passed = [
        f
        for f in findings
        if (f.suggestion, f.kind, f.case) == (Suggestion.PASS, Kind.SCREENSHOT, None) and f.media_url
    ]
    percent = Policy.current().sample_percent if passed else 0
    chosen = [finding for finding in passed if random.random() * 100 < percent]
    Check.objects.bulk_create(Check(sample=finding, vendor=vendors[finding.account_id]) for finding in chosen)
    return chosen
