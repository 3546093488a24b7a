"""Pick what gets a second look."""

import random
from collections.abc import Iterable, Mapping, Sequence

from moderation.models import Check, Decision, Finding, Policy
from vendors.vocabulary import Kind, Suggestion

LEAST_HELD_BACK_PERCENT = 5  # nobody has seen these, so some are checked even where decisions are not


def sample_decisions(decisions: Sequence[Decision]) -> None:
    percent = Policy.current().check_percent if decisions else 0
    Check.objects.bulk_create(Check(decision=decision) for decision in decisions if random.random() * 100 < percent)


def sample_passes(findings: Iterable[Finding], vendors: Mapping[int, str]) -> list[Finding]:
    """Pick passed frames for a check. Returns those chosen, whose frames must now be copied."""
    passed = [finding for finding in findings if _is_passed_frame(finding)]
    percent = Policy.current().sample_percent if passed else 0
    chosen = [finding for finding in passed if random.random() * 100 < percent]
    Check.objects.bulk_create(Check(sample=finding, vendor=vendors[finding.account_id]) for finding in chosen)
    return chosen


def _is_passed_frame(finding: Finding) -> bool:
    is_frame = finding.kind == Kind.SCREENSHOT
    return finding.case is None and finding.suggestion == Suggestion.PASS and is_frame and bool(finding.media_url)


def sample_held_back(held: Sequence[tuple[Finding, Decision]]) -> None:
    percent = max(Policy.current().check_percent, LEAST_HELD_BACK_PERCENT) if held else 0
    chosen = [pair for pair in held if random.random() * 100 < percent]
    Check.objects.bulk_create(Check(sample=finding, held_by=decision) for finding, decision in chosen)
