"""Whether a finding meets a rule. Intake and trial runs share this, so a trial shows what would really happen."""

from bisect import bisect_right
from collections import defaultdict, deque
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from fnmatch import fnmatchcase
from typing import Any

from django.db.models import Exists, F, OuterRef, Q, QuerySet, Subquery, Window
from django.db.models.functions import Coalesce, RowNumber

from moderation.models import Coverage, Decision, Finding, FindingOrigin, Label, Rule, RuleOutcome, Verdict
from moderation.rules.broadcaster_facts import Records
from vendors.events import SUMMARY_LABEL
from vendors.vocabulary import Category, Suggestion

AGREEMENT_WINDOW = timedelta(seconds=60)
SPARE_GROUNDS = 120  # a minute of the fastest checks, for frames that arrive out of order


@dataclass(frozen=True)
class Fact:
    finding: Finding
    labels: Sequence[Label]
    vendor: str
    cleared_at: datetime | None = None  # when it was found to be no violation, if it was
    answered_at: datetime | None = None  # when a person found it to be one

    @property
    def accusations(self) -> set[str]:
        return {label.category for label in self.labels if not label.is_descriptive}

    @property
    def is_summary(self) -> bool:
        """Whether it is a verdict on a whole check. Such a one names no act and nobody, so no rule may act on it."""
        return any(label.code == SUMMARY_LABEL.code for label in self.labels)


def with_verdict_times(findings: QuerySet[Finding]) -> QuerySet[Finding]:
    cleared = Coverage.objects.filter(finding=OuterRef("pk"), is_violating=False, decision__undo=None)
    joined_an_allow = Decision.objects.filter(case=OuterRef("case"), verdict=Verdict.ALLOW, undo=None)
    answered = Coverage.objects.filter(finding=OuterRef("pk"), is_violating=True, decision__undo=None)
    return findings.annotate(
        answered_at=Subquery(answered.exclude(decision__decided_by=None).values("decision__decided_at")[:1]),
        cleared_at=Coalesce(
            Subquery(cleared.values("decision__decided_at")[:1]), Subquery(joined_an_allow.values("decided_at")[:1])
        ),
    )


def look_back(rules: Sequence[Rule]) -> timedelta:
    """How much of a stream's past these rules can ask about."""
    windows = [timedelta(seconds=rule.burst_seconds or 0) for rule in rules]
    return max([*windows, *(AGREEMENT_WINDOW for rule in rules if rule.vendors_agree)], default=timedelta())


def latest_grounds(rule: Rule, past: QuerySet[Finding]) -> QuerySet[Any]:
    """The ids of enough of each person's past to settle the rule, however long the stream."""
    past = with_verdict_times(past.filter(origin=FindingOrigin.VENDOR).exclude(suggestion=Suggestion.PASS))
    if rule.outcome != RuleOutcome.ALLOW:
        past = past.filter(Q(cleared_at=None))
    if rule.burst_count and (rule.keyword or rule.vendors_agree):  # no query tells which of them count
        return past.values("pk")
    if rule.burst_count:
        past = _possibly_meeting(rule, past)
    newest_first = Window(RowNumber(), partition_by=[F("stream"), F("user_id"), F("account")], order_by="-pk")
    return past.alias(nth=newest_first).filter(Q(nth__lte=(rule.burst_count or 0) + SPARE_GROUNDS)).values("pk")


def _possibly_meeting(rule: Rule, findings: QuerySet[Finding]) -> QuerySet[Finding]:
    own = {"suggestion": rule.suggestion, "kind": rule.kind, "account": rule.account_id, "account__vendor": rule.vendor}
    findings = findings.filter(**{name: value for name, value in own.items() if value})
    of_label = {"category": rule.category, "score__gte": rule.min_score, "score__lte": rule.max_score}
    asked = Q(**{name: value for name, value in of_label.items() if value not in ("", None)})
    if rule.code:
        asked &= Q(code__iexact=rule.code) | Q(sub_label__iexact=rule.code)
    return findings.filter(Exists(Label.objects.filter(asked, finding=OuterRef("pk")))) if asked else findings


class Matcher:
    """Feed it a stream's findings in order of arrival."""

    def __init__(self, rules: Sequence[Rule], *, in_hindsight: bool = False) -> None:
        self.window = look_back(rules)
        self.in_hindsight = in_hindsight
        self.past: dict[int, deque[Fact]] = defaultdict(deque)
        self.records = Records(in_hindsight=in_hindsight)

    def remember(self, fact: Fact) -> None:
        is_vendors_flag = fact.finding.suggestion != Suggestion.PASS and fact.finding.origin == FindingOrigin.VENDOR
        if self.window and is_vendors_flag and not fact.is_summary:
            horizon = fact.finding.received_at - 2 * self.window
            past = self.past[fact.finding.stream_id]
            while past and past[0].finding.received_at <= horizon:
                past.popleft()
            past.append(fact)

    def why(self, rule: Rule, fact: Fact) -> dict[str, Any] | None:
        """A record of the match that outlives the rule, or None."""
        if rule.outcome != RuleOutcome.QUEUE and fact.is_summary:
            return None
        labels = _meeting_labels(rule, fact)
        if labels is None or not self.records.meets(rule, fact.finding):
            return None
        why: dict[str, Any] = {"id": rule.pk, "name": rule.name, "conditions": rule.conditions}
        why["category"] = labels[0].category if labels else ""
        why["score"] = max((label.score for label in labels if label.score is not None), default=None)
        if rule.burst_count:
            why["count"] = _most_within([fact, *self._burst(rule, fact)], timedelta(seconds=rule.burst_seconds or 0))
            if why["count"] < rule.burst_count:
                return None
        if rule.vendors_agree and not self._agreeing(rule, fact, labels):
            return None
        return why

    def grounds(self, rule: Rule, fact: Fact) -> list[Fact]:
        """The earlier findings that this match rests on, and that show nothing more than it answers."""
        burst = self._burst(rule, fact) if rule.burst_count else []
        agreeing = self._agreeing(rule, fact, _meeting_labels(rule, fact) or []) if rule.vendors_agree else []
        answered = fact.accusations if rule.category or rule.code or rule.vendors_agree else set(Category)
        return list({id(old): old for old in burst + agreeing if old.accusations <= answered}.values())

    def _burst(self, rule: Rule, fact: Fact) -> list[Fact]:
        near = self._near(rule, fact, timedelta(seconds=rule.burst_seconds or 0))
        return [old for old in near if _meeting_labels(rule, old) is not None]

    def _agreeing(self, rule: Rule, fact: Fact, labels: list[Label]) -> list[Fact]:
        categories = {label.category for label in labels}
        others = [old for old in self._near(rule, fact, AGREEMENT_WINDOW) if old.vendor != fact.vendor]
        return [old for old in others if old.accusations & categories]

    def _near(self, rule: Rule, fact: Fact, window: timedelta) -> list[Fact]:
        """What the same person did around then. What has been allowed counts only toward allowing."""
        new = fact.finding
        return [
            old
            for old in self.past[new.stream_id]
            if abs(old.finding.captured_at - new.captured_at) <= window
            and old.finding.user_id == new.user_id
            and (rule.outcome == RuleOutcome.ALLOW or not self._is_settled(old, new))
        ]

    def _is_settled(self, old: Fact, new: Finding) -> bool:
        """Allowed, or found violating after the new one was captured, which makes the two one incident."""
        is_same_incident = old.answered_at is not None and new.captured_at <= old.answered_at
        settled_at = old.answered_at if is_same_incident else old.cleared_at
        return settled_at is not None and (not self.in_hindsight or settled_at <= new.received_at)


def _most_within(facts: list[Fact], window: timedelta) -> int:
    """The most findings captured within any one window.

    Findings arrive out of order, so those near the new one need not be near each other.
    """
    times = sorted(fact.finding.captured_at for fact in facts)
    return max(bisect_right(times, start + window) - index for index, start in enumerate(times))


def _meeting_labels(rule: Rule, fact: Fact) -> list[Label] | None:
    """The labels that meet the rule, which may be none. None if the finding does not meet it.

    Category, code and score must all hold for one label: a sure advert does not make a doubtful nude sure.
    """
    finding = fact.finding
    is_wanted = finding.suggestion == rule.suggestion if rule.suggestion else finding.suggestion != Suggestion.PASS
    meets_finding_conditions = (
        is_wanted
        and rule.vendor in ("", fact.vendor)
        and rule.account_id in (None, finding.account_id)
        and rule.kind in ("", finding.kind)
        and (not rule.stream_pattern or fnmatchcase(finding.stream.name, rule.stream_pattern.replace("[", "[[]")))
        and (not rule.keyword or _mentions(fact, rule.keyword.casefold()))
    )
    if not meets_finding_conditions:
        return None
    labels = [
        label
        for label in fact.labels
        if _meets(rule, label) and (not label.is_descriptive or _names_label(rule, label))
    ]
    asks_of_labels = rule.category or rule.code or rule.min_score is not None or rule.max_score is not None
    if asks_of_labels and not labels:
        return None
    # An allow is for the whole finding, so nothing else may have been seen in it.
    if rule.outcome == RuleOutcome.ALLOW and not all(_is_excused(rule, label, labels) for label in fact.labels):
        return None
    return labels


def _names_label(rule: Rule, label: Label) -> bool:
    """Whether the rule asks for a code, or for this label's own category.

    A descriptive label counts only then: a sure "speaks English" must not meet a rule that only asks for a high score.
    """
    return bool(rule.code) or (rule.category == label.category and label.category != Category.OTHER)


def _meets(rule: Rule, label: Label) -> bool:
    return (
        rule.category in ("", label.category)
        and rule.code.casefold() in ("", label.code.casefold(), label.sub_label.casefold())
        and (rule.min_score is None or (label.score is not None and label.score >= rule.min_score))
        and (rule.max_score is None or (label.score is not None and label.score <= rule.max_score))
    )


def _is_excused(rule: Rule, label: Label, meeting: list[Label]) -> bool:
    if label.is_descriptive and label.category == Category.OTHER:
        return True
    is_too_sure = rule.max_score is not None and (label.score or 0) > rule.max_score
    return not is_too_sure and any(label.category == met.category for met in meeting)


def _mentions(fact: Fact, keyword: str) -> bool:
    texts = [fact.finding.text, *(word for label in fact.labels for word in label.keywords)]
    return any(keyword in text.casefold() for text in texts)
