"""How a rule would have done, set against what people decided."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from django.utils import timezone

from moderation.access import visibility
from moderation.cases.routing import has_restricted_label
from moderation.models import Coverage, FindingOrigin, Rule, RuleOutcome, User
from moderation.models.rules import CONDITIONS
from moderation.rules.matching import Fact, Matcher, with_verdict_times
from vendors.models import Account
from vendors.vocabulary import Suggestion

DAYS = 30
MOST_FINDINGS = 5000
EXAMPLES = 12


@dataclass(frozen=True)
class Trial:
    examined: int
    matched: int
    decided: int  # by people, and not undone
    agreed: int
    examples: list[int]  # the ids of findings, those that people disagreed on first

    @property
    def agreement(self) -> float | None:
        return self.agreed / self.decided if self.decided else None


def try_rule(rule: Rule, user: User) -> Trial:
    """Run the rule alone over the latest findings. It changes nothing."""
    findings = visibility.findings(user).filter(
        origin=FindingOrigin.VENDOR, received_at__gte=timezone.now() - timedelta(DAYS)
    )
    if rule.suggestion == Suggestion.PASS:
        findings = findings.filter(suggestion=Suggestion.PASS)
    else:
        findings = findings.filter(case__isnull=False)
    latest = findings.select_related("stream").defer("details", "regions").order_by("-pk")
    latest = latest.prefetch_related("labels")
    if rule.min_viewers:
        latest = latest.prefetch_related("broadcast_record")
    examined: list[Any] = list(with_verdict_times(latest)[:MOST_FINDINGS])[::-1]
    matcher = Matcher([rule], in_hindsight=True)
    vendors = dict(Account.objects.values_list("pk", "vendor"))
    matched = []
    for finding in examined:
        fact = Fact(
            finding, list(finding.labels.all()), vendors[finding.account_id], finding.cleared_at, finding.answered_at
        )
        would_allow_restricted = rule.outcome == RuleOutcome.ALLOW and has_restricted_label(fact.labels)
        if not would_allow_restricted and matcher.why(rule, fact):
            matched.append(finding.pk)
        matcher.remember(fact)
    return _score(rule, matched, len(examined))


def shadow_record(rule: Rule, user: User) -> Trial:
    hits = rule.shadow_hits.filter(finding__in=visibility.findings(user)).order_by("-pk")
    matched = list(hits.values_list("finding", flat=True)[:MOST_FINDINGS])[::-1]
    return _score(rule, matched, len(matched))


def _score(rule: Rule, matched: Sequence[int], examined: int) -> Trial:
    """Compare the rule's matches with people's verdicts.

    For a rule that only queues, agreeing means that the finding was worth a look: it was a violation.
    """
    by_people = Coverage.objects.filter(finding__in=matched, decision__undo=None, decision__decided_by__isnull=False)
    verdicts = dict(by_people.values_list("finding", "is_violating"))
    expects_violation = rule.outcome != RuleOutcome.ALLOW
    disputed = {pk for pk, is_violating in verdicts.items() if is_violating != expects_violation}
    newest_first = sorted(matched, reverse=True)
    disputed_first = [pk for pk in newest_first if pk in disputed] + [pk for pk in newest_first if pk not in disputed]
    examples = disputed_first[:EXAMPLES]
    return Trial(examined, len(matched), len(verdicts), len(verdicts) - len(disputed), examples)


def forget_shadow_hits(rule: Rule, changed: Iterable[str]) -> None:
    """Delete the rule's shadow hits if its conditions or outcome changed, which makes it another rule in effect."""
    if set(changed) & {*CONDITIONS, "outcome"}:
        rule.shadow_hits.all().delete()
