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
    findings = (
        findings.filter(suggestion=Suggestion.PASS)
        if rule.suggestion == Suggestion.PASS
        else findings.filter(case__isnull=False)
    )
    latest = findings.select_related("stream").defer("details", "regions").order_by("-pk")
    latest = latest.prefetch_related("labels", *["broadcast_record"] * bool(rule.min_viewers))
    examined: list[Any] = list(with_verdict_times(latest)[:MOST_FINDINGS])[::-1]
    matcher, vendors, matched = (
        Matcher([rule], in_hindsight=True),
        dict(Account.objects.values_list("pk", "vendor")),
        [],
    )
    for finding in examined:
        fact = Fact(
            finding, list(finding.labels.all()), vendors[finding.account_id], finding.cleared_at, finding.answered_at
        )
        if not (rule.outcome == RuleOutcome.ALLOW and has_restricted_label(fact.labels)) and matcher.why(rule, fact):
            matched.append(finding.pk)
        matcher.remember(fact)
    return _score(rule, matched, len(examined))


def shadow_record(rule: Rule, user: User) -> Trial:
    hits = rule.shadow_hits.filter(finding__in=visibility.findings(user)).order_by("-pk")
    matched = list(hits.values_list("finding", flat=True)[:MOST_FINDINGS])[::-1]
    return _score(rule, matched, len(matched))


def _score(rule: Rule, matched: Sequence[int], examined: int) -> Trial:
    """For a rule that only queues, agreeing means that the finding was worth a look: it was a violation."""
    by_people = Coverage.objects.filter(finding__in=matched, decision__undo=None, decision__decided_by__isnull=False)
    verdicts = dict(by_people.values_list("finding", "is_violating"))
    disputed = {pk for pk, is_violating in verdicts.items() if is_violating == (rule.outcome == RuleOutcome.ALLOW)}
    examples = sorted(matched, key=lambda pk: (pk not in disputed, -pk))[:EXAMPLES]
    return Trial(examined, len(matched), len(verdicts), len(verdicts) - len(disputed), examples)


def forget_shadow_hits(rule: Rule, changed: Iterable[str]) -> None:
    """After such a change they were another rule's, in effect."""
    if set(changed) & {*CONDITIONS, "outcome"}:
        rule.shadow_hits.all().delete()
