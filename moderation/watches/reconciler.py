"""Move each watch's real state at the vendor toward the wanted one.

A call is made outside any transaction. Its outcome is applied to the watch as it is by then, because a stop or a
callback may have come in between.
"""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from functools import partial

from django.core.exceptions import ValidationError
from django.db.models import Exists, OuterRef, Q, QuerySet
from django.utils import timezone

from moderation.models import Finding, JobKind, Watch, WatchStatus
from moderation.models.watches import SILENT_AFTER
from moderation.watches import lifecycle
from moderation.watches.lifecycle import TASK, changing, needs_start, needs_stop
from moderation.watches.states import Event
from moderation.work import due, jobs
from moderation.work.nudge import nudge_at
from vendors.adapter import Adapter
from vendors.control import Blame, CallFailed, RemoteWatch, WatchOrder
from vendors.explanations import Explanation
from vendors.forms import describe_errors
from vendors.models import Account
from vendors.pooling import release_connections

LEASE_SECONDS = 30
THREADS_PER_ACCOUNT = 4
RUSH = 8  # starts that are due on one account
STARTS_AT_ONCE = 30  # by one thread, in a rush. They share their transactions, which cost more than the calls do
START_RETRY_SECONDS = (1, 2, 5, 10, 20, 30)
STOP_RETRY_SECONDS = (*START_RETRY_SECONDS, 60, 120, 300)
CLOSES_TO_WAIT_FOR = 3
HELD_UP = timedelta(seconds=5)
MAX_STOP_ATTEMPTS = 300  # about a day
SAME_SOURCE = Explanation("Another stream with the same source is being started.")


def reconcile_due() -> None:
    due.drain(TASK, _waiting, _reconcile, seconds=LEASE_SECONDS)


def _waiting() -> QuerySet[Watch]:
    # In a rush, most nudges find all the account's threads at work. This sees that far sooner than the full query.
    leased = Watch.objects.filter(due_at__isnull=False, leased_until__gt=timezone.now())
    threads = Counter(account_id for account_id, _lease in set(leased.values_list("account", "lease")))
    busy = [account_id for account_id, count in threads.items() if count >= THREADS_PER_ACCOUNT]
    if not due.due(Watch.objects.exclude(account__in=busy)).exists():
        return Watch.objects.none()
    return due.without_busy(_ready(), "account", THREADS_PER_ACCOUNT)


def _ready() -> QuerySet[Watch]:
    # A vendor would take a replacement for a duplicate of the task that it replaces, so that is closed first.
    closing = Watch.objects.filter(
        stream=OuterRef("stream"),
        account=OuterRef("account"),
        status=WatchStatus.STOPPING,
        attempts__lt=CLOSES_TO_WAIT_FOR,
    )
    return Watch.objects.exclude(Q(status=WatchStatus.STARTING) & Exists(closing)).order_by("due_at")


def _reconcile(watch: Watch) -> None:
    if needs_stop(watch) and watch.remote_id:
        _close(watch)
    else:
        _submit(watch)


def _submit(first: Watch) -> None:
    """Send the order that starts the watch's task, and in a rush those of some more of its account's watches.

    It is also the way to close a task whose id was lost with the reply: the vendor answers a repeat with that id.
    """
    account = first.account
    claimed = {watch.pk: watch for watch in (first, *_claim_more_starts(first))}
    held = Watch.objects.filter(pk__in=claimed, lease=first.lease)
    with changing(held) as watches:
        ordering = list(filter(_needs_order, watches))
        _release(claimed, [watch for watch in watches if watch not in ordering])
        was_maybe_running = {watch.pk for watch in ordering if watch.maybe_running}
        for watch in ordering:
            watch.account = account
            if not watch.maybe_running and timezone.now() - watch.started_at > HELD_UP:
                watch.started_at = timezone.now()  # nothing was checked until now
            lifecycle.undergo(watch, Event.SUBMIT)

    outcomes = _call_starts(account, ordering)

    with changing(Watch.objects.filter(pk__in=outcomes)) as watches:
        answered = list(watches)
        task_ids = [outcome.remote_id for outcome in outcomes.values() if isinstance(outcome, RemoteWatch)]
        if task_ids:  # first, so that a refusal of another order in the same rush stands
            Account.objects.filter(pk=account.pk, failure__isnull=False).update(failure=None)
        owners = Watch.objects.filter(account=account, remote_id__in=task_ids, end_presumed=False)
        owned_ids = set(owners.values_list("remote_id", flat=True))
        for fresh in answered:
            fresh.account, outcome = account, outcomes[fresh.pk]
            failure = _adopt(fresh, outcome, watches, owned_ids) if isinstance(outcome, RemoteWatch) else outcome
            if failure and not fresh.remote_id:
                _start_failed(fresh, failure, fresh.pk in was_maybe_running or failure.may_have_acted)
        _release(claimed, answered)


def _claim_more_starts(first: Watch) -> list[Watch]:
    """In a rush, wait for the account's next turn, and take the starts that have gathered by then."""
    pending = Watch.objects.filter(account=first.account_id, status=WatchStatus.STARTING)
    others = pending.filter(due_at__isnull=False, due_at__lte=timezone.now()).exclude(pk=first.pk)
    leases = list(others.values_list("lease", flat=True)[:RUSH])
    is_another_under_way = any(leases)
    if len(leases) < RUSH and not is_another_under_way:
        return []
    jobs.wait_for_turn(first.account, JobKind.START, STARTS_AT_ONCE / first.account.adapter.starts_per_second)
    starts = _ready().filter(account=first.account_id, status=WatchStatus.STARTING)
    more = due.claim(starts, limit=STARTS_AT_ONCE - 1, seconds=LEASE_SECONDS, lease=first.lease)
    return [] if more is None else list(more.defer("source"))


def _needs_order(watch: Watch) -> bool:
    return needs_start(watch) or (needs_stop(watch) and not watch.remote_id)


def _call_starts(account: Account, watches: list[Watch]) -> dict[int, RemoteWatch | CallFailed]:
    """Send the orders side by side, and return the outcomes by watch. The threads do not touch the database."""
    unanswered = account.watches.filter(due_at__isnull=False, maybe_running=True, remote_id="")
    rivals = list(unanswered.values_list("pk", "stream", "source"))
    outcomes: dict[int, RemoteWatch | CallFailed] = {}
    orders = {}
    for watch in watches:
        # The vendor would answer with that watch's task, and its findings would land on this stream.
        if any(pk < watch.pk and stream != watch.stream_id and source == watch.source for pk, stream, source in rivals):
            outcomes[watch.pk] = CallFailed(SAME_SOURCE, Blame.PASSING)
        elif watch.wanted and not account.enabled:
            outcomes[watch.pk] = CallFailed(Explanation("The account is disabled."), Blame.REQUEST)
        else:
            orders[watch.pk] = lifecycle.order_for(watch)
    start = partial(_call_start, account.adapter)
    if len(orders) > 1:
        release_connections()
        with ThreadPoolExecutor(len(orders), "start") as threads:
            answers = list(threads.map(start, orders.values()))
    else:
        answers = list(map(start, orders.values()))
    task_ids = set()
    for pk, answer in zip(orders, answers, strict=True):
        if isinstance(answer, RemoteWatch) and answer.remote_id in task_ids:  # to the vendor, two sources are one
            outcomes[pk] = CallFailed(SAME_SOURCE, Blame.PASSING)
        else:
            outcomes[pk] = answer
            task_ids |= {answer.remote_id} if isinstance(answer, RemoteWatch) else set()
    return outcomes


def _call_start(adapter: Adapter, order: WatchOrder) -> RemoteWatch | CallFailed:
    try:
        adapter.check_order(order)  # the account's options may have changed since the stream was registered
        return adapter.start_watch(order)
    except ValidationError as error:
        return CallFailed(
            Explanation("The options are no longer valid. %(errors)s", errors=describe_errors(error)), Blame.REQUEST
        )
    except CallFailed as failure:
        return failure


def _adopt(watch: Watch, task: RemoteWatch, changed: list[Watch], owned_ids: set[str]) -> CallFailed | None:
    """Make the task the watch's. `owned_ids` has those of the answered tasks that some watch has already."""
    owner = _other_owner(watch, task) if task.remote_id in owned_ids else None
    if owner and owner.is_driven and owner.wanted and owner.is_active and needs_stop(watch) and not watch.remote_id:
        lifecycle.end(watch, timezone.now())  # whatever its lost order began is that watch's to close now
        return None
    if owner and (owner.is_driven or watch.remote_id):
        return _conflict_with(owner)
    watch.address = watch.address | dict(task.address)
    if not watch.remote_id:
        if watch.error:  # it was held up, which must not count as the vendor's silence
            Watch.objects.filter(pk=watch.pk).update(heard_at=timezone.now())
        lifecycle.identify(watch, task.remote_id)
    elif watch.remote_id != task.remote_id:
        changed.append(lifecycle.stray(watch, task.remote_id))
    if watch.account.adapter.reports_passes(watch.options):
        Watch.objects.filter(pk=watch.pk, results_due_by=None).update(results_due_by=timezone.now() + SILENT_AFTER)
    if owner:
        _take_over(watch, owner, changed)
    return None


def _other_owner(watch: Watch, task: RemoteWatch) -> Watch | None:
    owners = Watch.objects.filter(account=watch.account_id, remote_id=task.remote_id, end_presumed=False)
    return owners.exclude(pk=watch.pk).first()


def _conflict_with(owner: Watch) -> CallFailed:
    if owner.wanted and owner.is_active:
        return CallFailed(
            Explanation("The vendor already checks this source as the stream “%(name)s”.", name=owner.stream),
            Blame.REQUEST,
        )
    with changing(Watch.objects.filter(pk=owner.pk)) as earlier:
        for watch in earlier:
            lifecycle.close_again(watch)
    return CallFailed(Explanation("The vendor is still closing an earlier check of this source."), Blame.PASSING)


def _take_over(watch: Watch, observed: Watch, changed: list[Watch]) -> None:
    """Take the task over from `observed`, which its results opened before we knew that the task was ours."""
    if observed.stream_id != watch.stream_id:
        with changing(Watch.objects.filter(pk=observed.pk)) as (elsewhere,):
            lifecycle.undergo(elsewhere, Event.DISOWN)  # frees its id
        return
    Finding.objects.filter(watch=observed).update(watch=watch)
    observed.delete()
    if observed.ended_at and (successor := lifecycle.end(watch, observed.ended_at, observed.error)):
        changed.append(successor)


def _start_failed(watch: Watch, failure: CallFailed, maybe_running: bool) -> None:
    is_passing = failure.blame == Blame.PASSING
    if not maybe_running:
        lifecycle.undergo(watch, Event.NO_TASK)
    if needs_stop(watch):  # the order was only repeated to learn the id of the task to close
        _closed(watch, failure)
    elif needs_start(watch) and is_passing:
        watch.error = failure.reason
        watch.due_at = due.next_try(watch.attempts, START_RETRY_SECONDS)
    elif needs_start(watch):
        lifecycle.undergo(watch, Event.REFUSED_UNSURE if maybe_running else Event.FAIL)
        watch.error = failure.reason
        is_refused = failure.blame == Blame.ACCOUNT
        watch.has_just_failed = not (is_refused and watch.waits_for_account)  # trying the account again is no news
        watch.waits_for_account = is_refused
    _note_on_account(watch, failure)


def _close(first: Watch) -> None:
    adapter = first.account.adapter
    claimed = {first.pk: first}
    if adapter.seconds_between_stops:
        jobs.wait_for_turn(first.account, JobKind.STOP, adapter.seconds_between_stops)
    if adapter.stops_per_call > 1:
        others = Watch.objects.filter(account=first.account_id, wanted=False, maybe_running=True).exclude(remote_id="")
        more = due.claim(others.order_by("due_at"), limit=adapter.stops_per_call - 1, seconds=LEASE_SECONDS)
        claimed |= {watch.pk: watch for watch in more or ()}
    try:
        failures = adapter.stop_watches([watch.remote for watch in claimed.values()])
    except CallFailed as failure:
        failures = {watch.remote_id: failure for watch in claimed.values()}

    with changing(Watch.objects.filter(pk__in=claimed)) as watches:
        for watch in watches:
            if needs_stop(watch):
                _closed(watch, failures.get(watch.remote_id))
        _release(claimed, watches)


def _closed(watch: Watch, failure: CallFailed | None) -> None:
    if failure is None:
        lifecycle.end(watch, timezone.now())
        return
    watch.error = Explanation(
        "The check could not be stopped, and may still be running. %(reason)s", reason=failure.reason
    )
    had_failed = watch.status == WatchStatus.FAILED
    if watch.attempts >= MAX_STOP_ATTEMPTS:
        lifecycle.undergo(watch, Event.ABANDON)
    elif failure.blame == Blame.PASSING:
        watch.due_at = due.next_try(watch.attempts, STOP_RETRY_SECONDS)
    else:  # it costs money while it runs, so even a refusal is tried again, slowly
        lifecycle.undergo(watch, Event.CLOSE_REFUSED)
        watch.due_at = due.next_try(len(STOP_RETRY_SECONDS), STOP_RETRY_SECONDS)
    watch.has_just_failed = watch.status == WatchStatus.FAILED and not had_failed
    _note_on_account(watch, failure)


def _note_on_account(watch: Watch, failure: CallFailed) -> None:
    if failure.blame == Blame.ACCOUNT:
        Account.objects.filter(pk=watch.account_id).update(failure=failure.reason)


def _release(claimed: dict[int, Watch], fresh: list[Watch]) -> None:
    unfinished, finished = [], []
    for watch in fresh:
        if (needs_start(watch) or needs_stop(watch)) and watch.due_at:
            nudge_at(TASK, watch.due_at)
            unfinished.append(watch.pk)
        else:
            watch.due_at = None
            finished.append(watch.pk)
    held = Watch.objects.filter(lease__in={watch.lease for watch in claimed.values()})
    held.filter(pk__in=unfinished).update(lease=None, leased_until=None)
    held.filter(pk__in=finished).update(lease=None, leased_until=None, attempts=0)
