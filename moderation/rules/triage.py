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

from moderation.cases import queueing
from moderation.cases.queueing import Route
from moderation.cases.quiet import Quiets
from moderation.cases.routing import all_queues, has_restricted_label, queue_name_for
from moderation.enforcement import planning
from moderation.models import (
    Case,
    CaseStatus,
    Coverage,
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
from moderation.models.queues import RESTRICTED_QUEUES
from moderation.models.updates import update_each
from moderation.models.verdicts import STOPPING_ACTIONS
from moderation.records import audit
from moderation.records.sampling import sample_decisions
from moderation.rules.matching import Fact, Matcher, latest_grounds, look_back, with_verdict_times
from moderation.rules.precedents import Precedents, is_private_enough
from moderation.rules.repeats import Repeats
from vendors.vocabulary import Category, Suggestion


@dataclass
class _RuleDecision:
    """A decision that a rule makes in this batch."""

    decision: Decision
    findings: list[Finding] = field(default_factory=list)


class Triage:
    """Call `place`, which gives the findings their cases. Then save the findings, and call `finish`."""

    def __init__(self, findings: Sequence[tuple[Finding, list[Label]]], vendors: Mapping[int, str]) -> None:
        self.findings = list(findings)
        self.vendors = vendors
        self.now = timezone.now()
        self.is_placed = False
        self.queued: list[tuple[Finding, Route]] = []
        self.joining: list[tuple[Finding, Case]] = []
        self.automatic: dict[int, _RuleDecision] = {}  # by the identity of the decision, which has no key yet
        self.absorbed: dict[int, tuple[Finding, int]] = {}  # stored findings that leave an open case, and that case
        self.shadow_hits: list[ShadowHit] = []

    def set_aside(self) -> list[Finding]:
        """Take out and return the passes that no queue or rule wants. Nothing here will change them."""
        if any(rule.suggestion == Suggestion.PASS for rule in self.rules):
            return []
        given = self.findings
        self.findings = [(finding, labels) for finding, labels in given if queue_name_for(finding, labels)]
        kept = {id(finding) for finding, _ in self.findings}
        return [finding for finding, _ in given if id(finding) not in kept]

    def place(self) -> None:
        self.is_placed = True
        self.set_aside()
        self.stream_ids = {finding.stream_id for finding, _ in self.findings}
        self.repeats = Repeats(self.stream_ids)
        self.precedents = Precedents(self.stream_ids, self.now)
        self.quiets = Quiets(self.stream_ids)
        for finding, labels in self.findings:
            self._place(finding, labels)
        queueing.join(self.joining)
        Case.objects.bulk_create(made.decision.case for made in self.automatic.values() if not made.decision.case.pk)
        if self.queued:
            queueing.enqueue(self.queued)

    @property
    def wanting_evidence(self) -> list[Finding]:
        in_cases = [finding for finding, _ in self.findings if finding.case]
        return in_cases + [repeat.finding for repeat in self.repeats.pending]

    def finish(self) -> None:
        moved = [finding for finding, _ in self.absorbed.values()]
        if not self.is_placed:  # the caller saved the findings first
            self.place()
            moved = [finding for finding, _ in (*self.findings, *self.absorbed.values())]
        update_each(moved, ["case", "case_version", "joined"])
        for case in Case.objects.filter(pk__in={case_id for _, case_id in self.absorbed.values()}):
            queueing.recount(case)
        made = self.automatic.values()
        for each in made:
            each.decision.version = each.decision.case.version
        decisions = Decision.objects.bulk_create(each.decision for each in made)
        Coverage.objects.bulk_create(
            Coverage(decision=each.decision, finding=finding, is_violating=each.decision.verdict == Verdict.VIOLATION)
            for each in made
            for finding in each.findings
        )
        planning.carry_out([(each.decision, max(each.findings, key=lambda f: f.captured_at)) for each in made])
        sample_decisions(decisions)
        audit.record_decisions(decisions)
        ShadowHit.objects.bulk_create(self.shadow_hits)
        self.repeats.save()
        self.quiets.save()

    def _place(self, finding: Finding, labels: list[Label]) -> None:
        fact = Fact(finding, labels, self.vendors[finding.account_id])
        sensitive = has_restricted_label(labels) or self.precedents.continues_restricted_scene(finding)
        rule, why = self._first_match(fact, sensitive)
        usual_queue_name = Queue.RESTRICTED if sensitive else queue_name_for(finding, labels)
        rule_queue = rule.queue if rule and not sensitive else None
        queue = rule_queue or self.queues[usual_queue_name or Queue.DEFAULT]
        route = Route(queue, rule.priority, why) if rule else Route(queue)
        if not (rule or usual_queue_name):
            return
        is_cleared = False
        self.quiets.notice(finding, labels, is_restricted=sensitive)
        if stop := self.precedents.stop_before_effect(finding, queue, by_person=sensitive):
            self._join(finding, stop.case, Joined.BEFORE_ENFORCEMENT)
        elif rule and why and rule.outcome != RuleOutcome.QUEUE:
            self._decide(fact, rule, route, why, sensitive)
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

    def _first_match(self, fact: Fact, sensitive: bool) -> tuple[Rule | None, dict[str, Any] | None]:
        for rule in self.rules:
            if rule.outcome == RuleOutcome.ALLOW and sensitive:
                continue
            if why := self.matcher.why(rule, fact):
                if rule.mode == RuleMode.ON:
                    return rule, why
                self.shadow_hits.append(ShadowHit(rule=rule, finding=fact.finding))
        return None, None

    def _decide(self, fact: Fact, rule: Rule, route: Route, why: dict[str, Any], sensitive: bool) -> None:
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
        if sensitive:  # whatever the rule does about it, a member of the restricted queue must see it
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
    def rules(self) -> list[Rule]:
        rules = Rule.objects.exclude(mode=RuleMode.OFF).select_related("account", "queue", "reason")
        return list(rules) if self.findings else []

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
