"""Decide where each new finding goes: into a queue, to a decision just made, or to a rule's own decision.

It works on a whole batch, with its streams locked, in a number of queries that does not grow with the batch.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from operator import or_
from typing import Any

from django.db.models import F, Q, QuerySet
from django.utils import timezone

from moderation.cases import queueing, restricting
from moderation.cases.queueing import Route
from moderation.cases.quiet import Quiets
from moderation.cases.routing import all_queues, needs_review
from moderation.cases.searching import index_text
from moderation.enforcement import planning
from moderation.models import (
    Case,
    CaseStatus,
    Decision,
    Finding,
    Joined,
    Label,
    Queue,
    Rule,
    RuleMode,
    RuleOutcome,
    ShadowHit,
    Verdict,
)
from moderation.models.inserts import converted, insert
from moderation.models.queues import RESTRICTED_QUEUES
from moderation.models.updates import update_each
from moderation.models.verdicts import STOPPING_ACTIONS
from moderation.review import enacting
from moderation.rules.matching import Fact, Matcher, latest_grounds, look_back, with_verdict_times
from moderation.rules.precedents import Precedents, is_private_enough
from moderation.rules.repeats import Repeats
from vendors.vocabulary import Category, Suggestion


@dataclass
class _RuleDecision:
    """A decision that a rule makes in this batch."""

    decision: Decision
    findings: list[Finding] = field(default_factory=list)

    def as_draft(self) -> enacting.Draft:
        self.decision.version = self.decision.case.version
        is_violation = self.decision.verdict == Verdict.VIOLATION
        latest = max(self.findings, key=lambda finding: finding.captured_at)
        return enacting.Draft(self.decision, latest, {finding.pk: is_violation for finding in self.findings})


Drafts = Sequence[tuple[Finding, list[Label]]]


def triage(drafts: Drafts, vendors: Mapping[int, str]) -> list[Finding]:
    """Place and save new findings, with their labels. Returns those whose evidence must be copied."""
    rules = active_rules() if drafts else []
    wanted, passes = split_off_passes(drafts, rules)
    # Before any is placed, so that the frames before a restricted one in the same batch are restricted too.
    screening = restricting.screen([*wanted, *((each, []) for each in passes if each.own_text is not None)])
    ready = converted(passes)  # before the first write, for which callbacks wait on SQLite
    placement = Placement(wanted, vendors, rules, screening)
    findings = [finding for finding, _ in drafts]
    insert(findings, ahead=ready)
    insert(label for _, labels in drafts for label in labels)
    index_text(findings)
    placement.enact()
    return placement.wanting_evidence


def active_rules() -> list[Rule]:
    return list(Rule.objects.exclude(mode=RuleMode.OFF).select_related("account", "queue", "reason"))


def split_off_passes(drafts: Drafts, rules: list[Rule]) -> tuple[Drafts, list[Finding]]:
    """The findings to place, and the passes that no queue or rule wants."""
    a_rule_wants_passes = any(rule.suggestion == Suggestion.PASS for rule in rules)
    wanted, passes = [], []
    for finding, labels in drafts:
        if a_rule_wants_passes or needs_review(finding, labels):
            wanted.append((finding, labels))
        else:
            passes.append(finding)
    return wanted, passes


class Placement:
    """Making one gives the findings their cases. What remains needs their ids, and is done by `enact`."""

    def __init__(
        self, findings: Drafts, vendors: Mapping[int, str], rules: list[Rule], screening: restricting.Screening
    ) -> None:
        self.findings, self.vendors, self.rules, self.screening = findings, vendors, rules, screening
        self.now = timezone.now()
        self.queued: list[tuple[Finding, Route]] = []
        self.joining: list[tuple[Finding, Case]] = []
        self.automatic: dict[int, _RuleDecision] = {}  # by the identity of the decision, which has no key yet
        self.absorbed: dict[int, tuple[Finding, int]] = {}  # stored findings that leave an open case, and that case
        self.shadow_hits: list[ShadowHit] = []
        self.stream_ids = {finding.stream_id for finding, _ in findings}
        self.repeats = Repeats(self.stream_ids)
        self.precedents = Precedents(self.stream_ids, self.now)
        self.quiets = Quiets(self.stream_ids)
        for finding, labels in findings:
            self._place(finding, labels)
        queueing.join(self.joining)
        Case.objects.bulk_create(made.decision.case for made in self.automatic.values() if not made.decision.case.pk)
        if self.queued:
            queueing.enqueue(self.queued)

    @property
    def wanting_evidence(self) -> list[Finding]:
        in_cases = [finding for finding, _ in self.findings if finding.case]
        return in_cases + [repeat.finding for repeat in self.repeats.pending]

    def enact(self) -> None:
        update_each([finding for finding, _ in self.absorbed.values()], ["case", "case_version", "joined"])
        for case in Case.objects.filter(pk__in={case_id for _, case_id in self.absorbed.values()}):
            queueing.recount(case)
        enacting.enact([each.as_draft() for each in self.automatic.values()])
        ShadowHit.objects.bulk_create(self.shadow_hits)
        self.repeats.save()
        self.quiets.save()

    def _place(self, finding: Finding, labels: list[Label]) -> None:
        fact = Fact(finding, labels, self.vendors[finding.account_id])
        stretch = self.screening.stretch_of(finding)
        is_restricted = stretch is not None
        rule, why = self._first_match(fact, is_restricted)
        if not (rule or needs_review(finding, labels)):
            return
        rule_queue = rule.queue if rule and not is_restricted else None
        queue = rule_queue or self.queues[Queue.RESTRICTED if is_restricted else Queue.DEFAULT]
        route = Route(queue, rule.priority, why) if rule else Route(queue)
        if fact.is_summary:  # nothing decides it or holds it back
            self.queued.append((finding, route))
            return
        is_cleared = False
        self.quiets.notice(finding, labels, is_restricted=is_restricted)
        since = stretch.created_at if stretch else None
        if stop := self.precedents.stop_before_effect(finding, queue, by_person=is_restricted, since=since):
            self._join(finding, stop.case, Joined.BEFORE_ENFORCEMENT)
        elif rule and why and rule.outcome != RuleOutcome.QUEUE:
            self._decide(fact, rule, route, why, is_restricted)
            is_cleared = rule.outcome == RuleOutcome.ALLOW
        elif queue.members_only:  # neither a quiet nor a repeat holds these back
            self.queued.append((finding, route))
        elif quiet_decision := self.quiets.keeper(finding, labels):
            self._join(finding, quiet_decision.case, Joined.QUIET)
            is_cleared = True
        elif self.repeats.defer(finding, route):
            is_cleared = True
        else:
            self.queued.append((finding, route))
        if self.rules:
            self.matcher.remember(replace(fact, cleared_at=self.now) if is_cleared else fact)

    def _join(self, finding: Finding, case: Case, reason: str = "") -> None:
        finding.joined = reason
        self.joining.append((finding, case))

    def _first_match(self, fact: Fact, is_restricted: bool) -> tuple[Rule | None, dict[str, Any] | None]:
        for rule in self.rules:
            if rule.outcome == RuleOutcome.ALLOW and is_restricted:
                continue
            if why := self.matcher.why(rule, fact):
                if rule.mode == RuleMode.ON:
                    return rule, why
                self.shadow_hits.append(ShadowHit(rule=rule, finding=fact.finding))
        return None, None

    def _decide(self, fact: Fact, rule: Rule, route: Route, why: dict[str, Any], is_restricted: bool) -> None:
        finding = fact.finding
        earlier = self.precedents.just_made(finding, rule)
        if reason := self._reason_to_defer(finding, rule, earlier):
            self.queued.append((finding, replace(route, why=why | {"deferred": reason})))
            return
        if earlier and not is_private_enough(earlier, route.queue):
            self.queued.append((finding, route))
            return
        decision = earlier or self._draft(fact, rule, route, why)
        if made := self.automatic.get(id(decision)):
            made.findings.append(finding)
        if is_restricted:  # whatever the rule does about it, a member of the restricted queue must see it
            self.queued.append((finding, route))
        else:  # joining one of a moment ago keeps a warning from going out with every frame
            self._join(finding, decision.case, "" if made else Joined.SAME_RULE)

    def _reason_to_defer(self, finding: Finding, rule: Rule, earlier: Decision | None) -> str:
        """Why the finding goes to people instead, if it does."""
        if self.precedents.was_just_undone(finding, rule):
            return "undone"
        if rule.action not in STOPPING_ACTIONS or (earlier and id(earlier) in self.automatic):
            return ""
        # Stopping the stream again would not help, and would use up the cap and add strikes.
        if earlier or self.precedents.has_banned(finding, rule):
            return "still_on_air"
        return "cap" if self.precedents.stops_left <= 0 else ""

    def _draft(self, fact: Fact, rule: Rule, route: Route, why: dict[str, Any]) -> Decision:
        finding = fact.finding
        is_violation = rule.outcome == RuleOutcome.VIOLATION
        stops_host = rule.stops_host and rule.action in STOPPING_ACTIONS
        case = queueing.new_case(finding, route)
        case.status, case.severity = CaseStatus.DECIDED, finding.severity
        decision = Decision(
            case=case,
            stream=finding.stream,
            verdict=rule.outcome,
            category=(why["category"] or Category.OTHER) if is_violation else "",
            flagged_as=finding.category if is_violation else "",
            action=rule.action,
            ban_seconds=rule.ban_seconds,
            rule=rule,
            why=why,
            reason=rule.reason.as_given if rule.reason else None,
            **planning.subject(finding, finding.stream, stops_host=stops_host, scope=rule.scope),
        )
        self.precedents.add(decision)
        self.automatic[id(decision)] = made = _RuleDecision(decision)
        if is_violation:
            earlier_rules = [each for each in self.rules[: self.rules.index(rule)] if each.mode == RuleMode.ON]
            grounds = self.matcher.grounds(rule, fact)
            # An earlier rule that matches one of them has had its say about it.
            unmatched = [old for old in grounds if not any(self.matcher.why(each, old) for each in earlier_rules)]
            self._absorb([old.finding for old in unmatched], made)
        return decision

    def _absorb(self, grounds: list[Finding], made: _RuleDecision) -> None:
        """Move the findings that led up to a decision into its case, so that one incident is not decided twice."""
        waiting = {id(finding) for finding, route in self.queued if not route.queue.is_restricted}
        taken = [old for old in grounds if id(old) in waiting or self._may_take(old)]
        leaving = set(map(id, taken))
        self.queued = [(finding, route) for finding, route in self.queued if id(finding) not in leaving]
        for finding in taken:
            if finding.case_id:
                self.absorbed[finding.pk] = finding, finding.case_id
            made.findings.append(finding)
            self._join(finding, made.decision.case)

    def _may_take(self, stored: Finding) -> bool:
        return stored.pk in self.undecided and stored.pk not in self.absorbed

    @cached_property
    def queues(self) -> dict[str, Queue]:
        return {queue.name: queue for queue in all_queues()}

    @cached_property
    def past(self) -> QuerySet[Finding]:
        since = min(finding.received_at for finding, _ in self.findings) - 2 * look_back(self.rules)
        return Finding.objects.filter(stream__in=self.stream_ids, case__isnull=False, received_at__gte=since)

    @cached_property
    def undecided(self) -> set[int]:
        """Those that a rule may still take: not restricted, escalated, or sent back to people by an undo."""
        open_to_all = Queue.objects.exclude(RESTRICTED_QUEUES).filter(leads_only=False)
        waiting = self.past.filter(case__status=CaseStatus.OPEN, case__queue__in=open_to_all, coverage=None)
        return set(waiting.values_list("pk", flat=True))

    @cached_property
    def matcher(self) -> Matcher:
        matcher = Matcher(self.rules)
        if matcher.window:
            looking_back = [rule for rule in self.rules if rule.burst_count or rule.vendors_agree]
            wanted = reduce(or_, (Q(pk__in=latest_grounds(rule, self.past)) for rule in looking_back))
            grounds = with_verdict_times(Finding.objects.filter(wanted))
            past: QuerySet[Any] = grounds.annotate(vendor=F("account__vendor"))
            for old in past.select_related("stream").defer("details").prefetch_related("labels").order_by("pk"):
                matcher.remember(Fact(old, list(old.labels.all()), old.vendor, old.cleared_at, old.answered_at))
        return matcher
