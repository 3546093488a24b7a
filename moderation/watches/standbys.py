"""Move streams to an account's standby while it is in trouble, and back.

Nothing is remembered between two looks. Each compares a stream's watches with what they should be, so whatever has
happened to the stream or the accounts meanwhile comes out right.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import timedelta
from functools import cached_property
from typing import Any

from django.core.exceptions import ValidationError
from django.db.models import F, QuerySet
from django.utils import timezone

from moderation.models import HistoryEntry, Setup, Watch, WatchState, WatchStatus
from moderation.models.watches import STANDING_IN
from moderation.watches import lifecycle, pushes, states
from moderation.watches.check_state import CHECKING, GAPS, CheckStates
from moderation.watches.check_warnings import has_results
from moderation.watches.states import Event
from moderation.work.batching import batches
from vendors.explanations import Explanation
from vendors.models import Account

STEADY_AFTER = timedelta(seconds=10)  # a check that dies at once must not cost the stream its standby
LONGEST_BILLED_TWICE = timedelta(minutes=2)
CLOSED_FOR_STANDBY = Explanation("This check gave no results, so it was closed while the standby checks the stream.")


@dataclass
class _Moves:
    to_start: list[Watch] = field(default_factory=list)
    to_stop: list[Watch] = field(default_factory=list)  # standbys' checks that are no longer needed
    to_rest: list[Watch] = field(default_factory=list)  # checks that are billed and do nothing

    def __bool__(self) -> bool:
        return bool(self.to_start or self.to_stop or self.to_rest)


def rearrange(check_states: CheckStates, out_of_order: set[int]) -> None:
    """`out_of_order` has the ids of the accounts whose streams a standby should take."""
    if not out_of_order and not check_states.has_standbys_at_work:
        return
    planner = _Planner(out_of_order)
    live = check_states.own_conditions().annotate(has_findings=has_results())
    with_standby = [pk for pk in out_of_order if any(planner.standbys_of(pk))]
    stream_ids = {
        *live.filter(account__in=with_standby, condition__in=GAPS).values_list("stream", flat=True),
        *Watch.objects.filter(STANDING_IN).values_list("stream", flat=True),
    }
    for ids in batches(sorted(stream_ids)):
        watches = live.filter(stream__in=ids)
        if planner.plan(watches.select_related("stream").order_by("pk")):  # most looks need no lock
            _move(planner, watches)


def _move(planner: "_Planner", live: QuerySet[Watch]) -> None:
    with lifecycle.changing(live) as watches:
        moves = planner.plan(watches)
        entries = [_entry(Explanation("The standby “%(account)s” took over."), watch) for watch in moves.to_start]
        entries += [_entry(Explanation("The standby “%(account)s” stood down."), watch) for watch in moves.to_stop]
        HistoryEntry.objects.bulk_create(entries)
        for watch in moves.to_stop:
            lifecycle.stop(watch)
        resting = [_rest(watch) for watch in moves.to_rest]
        watches[:] = [*moves.to_start, *moves.to_stop, *moves.to_rest, *resting]


def _entry(summary: Explanation, watch: Watch) -> HistoryEntry:
    return HistoryEntry(stream=watch.stream, summary=Explanation(summary.template, account=watch.account))


def _rest(watch: Watch) -> Watch:
    """Close the check, and return a failed one in its place, which restarts when the account works again."""
    successor = lifecycle.replace(watch)
    lifecycle.undergo(successor, Event.FAIL)
    successor.error = CLOSED_FOR_STANDBY
    successor.results_due_by = None  # it restarts only once the account's silence has ended
    return successor


class _Planner:
    def __init__(self, out_of_order: set[int]) -> None:
        self.out_of_order = out_of_order
        self.accounts = Account.objects.in_bulk()

    def standbys_of(self, account_id: int) -> Iterator[Account]:
        """Its standby, that one's standby and so on, without the disabled ones. The line may lead back to its start."""
        seen = {account_id}
        account = self.accounts[account_id]
        while (standby_id := account.standby_id) and standby_id not in seen:
            seen.add(standby_id)
            account = self.accounts[standby_id]
            if account.enabled:
                yield account

    @cached_property
    def listening(self) -> set[int | None]:
        """One running check of each account that is out of order. It stays, or we would not hear the vendor return."""
        running = Watch.objects.filter(status=WatchStatus.RUNNING, wanted=True, ref__isnull=False)
        running = running.order_by(F("results_due_by").asc(nulls_last=True), "pk")
        return {running.filter(account=pk).values_list("pk", flat=True).first() for pk in self.out_of_order}

    def plan(self, watches: Iterable[Any]) -> _Moves:
        """What to do for these streams, given all their live watches with their conditions."""
        by_stream, teams = defaultdict(list), defaultdict(list)
        for watch in watches:
            if watch.account_id not in self.accounts:  # added a moment ago
                self.accounts = Account.objects.in_bulk()
            watch.account = self.accounts[watch.account_id]
            by_stream[watch.stream_id].append(watch)
            teams[watch.stream_id, watch.stands_in_for_id or watch.account_id, watch.push].append(watch)
        setups = Setup.objects.in_bulk(list(by_stream))
        moves = _Moves()
        for (stream_id, account_id, _push), team in teams.items():
            line = [self.accounts[account_id], *self.standbys_of(account_id)]
            kept = self._trim(team, line, moves)
            if kept and all(watch.condition in GAPS for watch in kept) and self._needs_another(kept):
                neighbours = by_stream[stream_id]
                if check := _stand_in(kept[0], line[1:], neighbours, setups.get(stream_id)):
                    moves.to_start.append(check)
                    neighbours.append(check)
        return moves

    def _trim(self, team: list[Any], line: list[Account], moves: _Moves) -> list[Any]:
        """Note what to close among an account's watch and its standbys'. Returns the others, in the line's order."""
        is_still_asked_for = any(not watch.stands_in_for_id for watch in team)
        kept = [watch for account in line for watch in team if watch.account == account and is_still_asked_for]
        if steady := next(filter(_is_steady, kept), None):
            kept = kept[: kept.index(steady) + 1]
            if timezone.now() - steady.started_at > LONGEST_BILLED_TWICE:
                moves.to_rest += [watch for watch in kept if _runs_in_vain(watch) and watch.pk not in self.listening]
        moves.to_stop += [watch for watch in team if watch.stands_in_for_id and watch not in kept]
        return kept

    def _needs_another(self, kept: list[Watch]) -> bool:
        """Whether an account is to blame for the latest gap. A stream that cannot be pulled fails anywhere."""
        return kept[-1].account_id in self.out_of_order


def _is_steady(watch: Any) -> bool:
    """Whether the watch has shown that it checks. One that is to report every frame must have reported one."""
    owes_first_result = watch.is_driven and watch.results_due_by and not watch.has_findings
    return watch.condition in CHECKING and not owes_first_result and timezone.now() - watch.started_at >= STEADY_AFTER


def _runs_in_vain(watch: Any) -> bool:
    return bool(watch.state == WatchState.CHECKING and watch.condition in GAPS)


def _stand_in(watch: Watch, standbys: list[Account], neighbours: list[Any], setup: Setup | None) -> Watch | None:
    """An unsaved check in the watch's place, by the first standby that can pull the stream and does not have it yet."""
    source = watch.source if watch.is_driven else pushes.source_for_standby(watch, setup)
    if not source:
        return None
    of_same_push = [other for other in neighbours if not (other.push and watch.push) or other.push == watch.push]
    for standby in standbys:
        its_own = [other for other in of_same_push if other.account_id == standby.pk]
        if any(other.pk is None or other.condition not in GAPS for other in its_own):
            return None  # it checks the stream already, or is about to
        if not its_own and (check := _check_by(standby, watch, source)):
            return check
    return None


def _check_by(standby: Account, watch: Watch, source: dict[str, Any]) -> Watch | None:
    """It takes over no options, since each account has its own, and no expiry, since it ends with the watch."""
    if source["type"] not in standby.adapter.source_types:
        return None
    check = Watch(stream=watch.stream, account=standby, stands_in_for=watch.account, source=source)
    check.broadcast, check.push, check.remote_name = watch.broadcast, watch.push, watch.stream.name
    check.ref, check.due_at = lifecycle.new_ref(), timezone.now()
    try:
        standby.adapter.check_order(lifecycle.order_for(check))
    except ValidationError:
        return None
    return states.enter(check, WatchState.QUEUED)
