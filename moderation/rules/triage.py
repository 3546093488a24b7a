"""Decide where each new finding goes: into a queue, to a decision just made, or to a rule's own decision.

It works on a whole batch, with its streams locked, in a number of queries that does not grow with the batch.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any

from django.db.models import Exists, F, OuterRef, Q
from django.utils import timezone

from moderation.cases import queueing
from moderation.cases.queueing import Route
from moderation.cases.routing import is_sensitive, queue_name_for
from moderation.enforcement import planning
from moderation.models import (
    Action,
    Case,
    CaseStatus,
    Coverage,
    Decision,
    Finding,
    Joined,
    Label,
    Policy,
    Queue,
    Rule,
    RuleMode,
    RuleOutcome,
    ShadowHit,
    Verdict,
)
from moderation.models.verdicts import STOPPING_ACTIONS
from moderation.records import audit
from moderation.records.sampling import sample_decisions
from moderation.rules.matching import Fact, Matcher
from moderation.rules.repeats import Repeats
from vendors.vocabulary import Category, Suggestion

LATEST_STRAGGLER = timedelta(days=1)
# While a cut is not getting through, the stream is still on air, and people must see that before long.
LONGEST_UNENFORCED = timedelta(minutes=5)
SAME_RULE_TIME = timedelta(minutes=1)
AFTER_UNDO_TIME = timedelta(minutes=10)


class Triage:
    """Making one gives the findings their cases. Save the findings, then call `finish`."""

    def __init__(self, findings: Sequence[tuple[Finding, list[Label]]], vendors: Mapping[int, str]) -> None:
        self.now, self.vendors = timezone.now(), vendors
        self.rules = (
            list(Rule.objects.exclude(mode=RuleMode.OFF).select_related("account", "queue")) if findings else []
        )
        looks_at_passes = any(rule.suggestion == Suggestion.PASS for rule in self.rules)
        self.findings = [(f, labels) for f, labels in findings if looks_at_passes or queue_name_for(f, labels)]
        self.stream_ids = {finding.stream_id for finding, _ in self.findings}

        self.queued: list[tuple[Finding, Route]] = []
        self.joining: list[tuple[Finding, Case]] = []
        self.automatic: dict[tuple[int, int, int], tuple[Decision, list[Finding]]] = {}
        self.shadow_hits: list[ShadowHit] = []
        self.repeats = Repeats(self.stream_ids)
        for finding, labels in self.findings:
            self._place(finding, labels)
        queueing.join(self.joining)
        if self.queued:
            queueing.enqueue(self.queued)

    @property
    def wanting_evidence(self) -> list[Finding]:
        return [finding for finding, _ in self.findings if finding.case] + [hold.finding for hold in self.repeats.holds]

    def finish(self) -> None:
        made = self.automatic.values()
        Decision.objects.bulk_create(decision for decision, _ in made)
        Coverage.objects.bulk_create(
            Coverage(decision=decision, finding=finding, is_violating=decision.verdict == Verdict.VIOLATION)
            for decision, findings in made
            for finding in findings
        )
        planning.carry_out([(decision, max(findings, key=lambda f: f.captured_at)) for decision, findings in made])
        sample_decisions([decision for decision, _ in made])
        audit.record_decisions(decision for decision, _ in made)
        ShadowHit.objects.bulk_create(self.shadow_hits)
        self.repeats.save()

    def _place(self, finding: Finding, labels: list[Label]) -> None:
        usual = queue_name_for(finding, labels)
        route = Route(self.queues[usual or Queue.DEFAULT])
        rule, why = self._first_match(finding, labels)
        if rule:
            # No rule may send a sensitive finding where more people can see it.
            queue = (
                rule.queue if rule.queue and (rule.queue.members_only or not route.queue.members_only) else route.queue
            )
            route = Route(queue, rule.priority, why)
        elif not usual:
            return

        if case := self._already_stopped(finding, route.queue):
            self._join(finding, case, Joined.BEFORE_ENFORCEMENT)
        elif rule and why and rule.outcome != RuleOutcome.QUEUE:
            self._decide(finding, rule, route, why)
        elif route.queue.members_only or not self.repeats.hold(finding, route):
            self.queued.append((finding, route))

    def _join(self, finding: Finding, case: Case, reason: str = "") -> None:
        finding.joined = reason
        self.joining.append((finding, case))

    def _first_match(self, finding: Finding, labels: list[Label]) -> tuple[Rule | None, dict[str, Any] | None]:
        if not self.rules:
            return None, None
        fact = Fact(finding, labels, self.vendors[finding.account_id])
        try:
            for rule in self.rules:
                if (rule.outcome != RuleOutcome.ALLOW or not is_sensitive(labels)) and (
                    why := self.matcher.why(rule, fact)
                ):
                    if rule.mode == RuleMode.ON:
                        return rule, why
                    self.shadow_hits.append(ShadowHit(rule=rule, finding=finding))
            return None, None
        finally:
            self.matcher.remember(fact)

    def _already_stopped(self, finding: Finding, queue: Queue) -> Case | None:
        for decision in self.recent[finding.stream_id]:
            is_alike = (
                finding.category in (decision.category, decision.flagged_as) and decision.action in STOPPING_ACTIONS
            )
            is_as_private = decision.case.queue_id == queue.pk or not queue.members_only
            is_same_broadcast = decision.broadcast == finding.watch.broadcast
            if (
                is_alike
                and is_as_private
                and is_same_broadcast
                and not decision.undone_at
                and finding.captured_at <= _took_effect(decision)
            ):
                return decision.case
        return None

    def _decide(self, finding: Finding, rule: Rule, route: Route, why: dict[str, Any]) -> None:
        key = (finding.stream_id, rule.pk, route.queue.pk)
        earlier = [d for d in self.recent[finding.stream_id] if (d.rule_id, d.case.queue_id) == key[1:]]
        stops = rule.action in STOPPING_ACTIONS
        if any(d.undone_at and d.undone_at > self.now - AFTER_UNDO_TIME for d in earlier):
            self.queued.append((finding, replace(route, why=why | {"deferred": "undone"})))
        elif key in self.automatic:
            decision, findings = self.automatic[key]
            decision.version += 1
            findings.append(finding)
            self._join(finding, decision.case)
        elif not stops and (last := next((d for d in earlier if d.decided_at > self.now - SAME_RULE_TIME), None)):
            self._join(finding, last.case, Joined.SAME_RULE)  # or a warning would go out with every frame
        elif stops and any(self._is_in_force(decision, finding) for decision in earlier):
            self.queued.append((finding, replace(route, why=why | {"deferred": "still_on_air"})))
        elif stops and self.stops_left <= 0:
            self.queued.append((finding, replace(route, why=why | {"deferred": "cap"})))
        else:
            if stops:
                self.stops_left -= 1
            decision = _draft_decision(finding, rule, route, why)
            self.automatic[key] = (decision, [finding])
            self._join(finding, decision.case)

    def _is_in_force(self, stop: Decision, finding: Finding) -> bool:
        """Stopping the stream again would not help, and would use up the cap and add strikes."""
        span = timedelta(seconds=stop.ban_seconds) if stop.ban_seconds else SAME_RULE_TIME
        applies = bool(stop.ban_seconds) or stop.broadcast == finding.watch.broadcast
        return applies and not stop.undone_at and stop.decided_at + span > self.now

    @cached_property
    def queues(self) -> dict[str, Queue]:
        return {queue.name: queue for queue in Queue.objects.all()}

    @cached_property
    def matcher(self) -> Matcher:
        matcher = Matcher(self.rules)
        if matcher.window:
            since = min(finding.received_at for finding, _ in self.findings) - 2 * matcher.window
            past = Finding.objects.filter(stream__in=self.stream_ids, case__isnull=False, received_at__gte=since)
            for finding in (
                past.annotate(vendor=F("account__vendor"))
                .select_related("stream")
                .defer("details")
                .prefetch_related("labels")
                .order_by("pk")
            ):
                matcher.remember(Fact(finding, list(finding.labels.all()), finding.vendor))
        return matcher

    @cached_property
    def recent(self) -> dict[int, list[Decision]]:
        """The decisions that a new finding could join or be held back by, newest first."""
        stopped = Q(action__in=STOPPING_ACTIONS, decided_at__gt=self.now - LATEST_STRAGGLER)
        by_rule = Q(decided_at__gt=self.now - SAME_RULE_TIME) | Q(undo__undone_at__gt=self.now - AFTER_UNDO_TIME)
        decisions = Decision.objects.filter(stopped | (Q(rule__isnull=False) & by_rule), stream__in=self.stream_ids)
        on_its_way = Action.objects.filter(decision=OuterRef("pk"), due_at__isnull=False)
        by_stream: dict[int, list[Decision]] = defaultdict(list)
        for decision in (
            decisions.annotate(is_on_its_way=Exists(on_its_way)).select_related("case", "undo").order_by("-pk")
        ):
            by_stream[decision.stream_id].append(decision)
        return by_stream

    @cached_property
    def stops_left(self) -> int:
        """The lock on the policy makes the cap hold across machines."""
        policy = Policy.objects.select_for_update().get_or_create(pk=1)[0]
        since = timezone.now() - timedelta(minutes=1)
        return (
            policy.automatic_cap
            - Decision.objects.filter(decided_by=None, action__in=STOPPING_ACTIONS, decided_at__gt=since).count()
        )


def _took_effect(decision: Decision) -> datetime:
    waiting = LONGEST_UNENFORCED if getattr(decision, "is_on_its_way", False) else timedelta()
    return decision.enforced_at or decision.decided_at + waiting


def _draft_decision(finding: Finding, rule: Rule, route: Route, why: dict[str, Any]) -> Decision:
    case = queueing.new_case(finding, route)
    case.status = CaseStatus.DECIDED
    is_violation = rule.outcome == RuleOutcome.VIOLATION
    return Decision(
        case=case,
        stream=finding.stream,
        version=1,
        verdict=rule.outcome,
        category=(why["category"] or Category.OTHER) if is_violation else "",
        flagged_as=finding.category if is_violation else "",
        action=rule.action,
        ban_seconds=rule.ban_seconds,
        rule=rule,
        why=why,
        broadcast=finding.watch.broadcast,
    )
