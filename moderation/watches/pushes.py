"""Start the checks of a push that a carrier reports, and close them when it ends. Call with the streams locked."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import timedelta

from django.db import transaction
from django.utils import timezone

from moderation.models import Setup, Stream, Watch, WatchState
from moderation.models.watches import LIVE_WATCHES
from moderation.streams import broadcasts
from moderation.streams.state import lock_streams
from moderation.watches import lifecycle, states
from vendors.explanations import Explanation
from vendors.models import Account

# A signed address cannot be renewed while a vendor pulls it, and must outlast the restarts of its check.
ADDRESS_LASTS = timedelta(days=30)
UNCHECKED = Explanation(
    "No vendor is checking this push. Give its account a playback address, and mark a vendor as “watch by default”."
)


def follow(changed: Iterable[Watch]) -> None:
    """Start or close checks for the pushes that began or ended, among any watches that have just been saved."""
    begun_or_ended = [watch for watch in changed if not watch.is_driven and (watch.has_just_begun or not watch.is_live)]
    account_ids = {watch.account_id for watch in begun_or_ended}
    carriers = broadcasts.carrying_accounts().filter(pk__in=account_ids) if account_ids else ()
    followed = {each.pk: each for each in carriers if each.adapter.is_own_server or each.options.get("play_url")}
    by_stream = defaultdict(list)
    for push in (watch for watch in begun_or_ended if watch.account_id in followed):
        push.account = followed[push.account_id]
        by_stream[push.stream_id].append(push)
    for pushes in by_stream.values():
        _follow(pushes[0].stream, pushes)


def _follow(stream: Stream, pushes: list[Watch]) -> None:
    watches = _live_watches(stream)
    on_air = {watch.as_push for watch in watches if not watch.is_driven and watch.address}
    # The customer's own server has the last word. A check that the platform asked for outlasts a vendor's push.
    is_over = not on_air and any(push.account.adapter.is_own_server and push.address for push in pushes)
    closing = [w for w in watches if w.is_driven and (is_over or (w.push and w.push not in on_air))]
    for watch in closing:
        lifecycle.stop(watch)
    lifecycle.save(closing)
    start_checks(stream, [push for push in pushes if push.is_live and push.has_just_begun])


def start_checks(stream: Stream, pushes: Sequence[Watch] | None = None) -> None:
    """Start the checks that are not running yet for these pushes, by default all that are on air."""
    watches = _live_watches(stream)
    carried = [watch for watch in watches if not watch.is_driven and watch.address]
    for push in carried if pushes is None else pushes:
        running = {watch.account_id for watch in watches if watch.is_driven and watch.push in ("", push.as_push)}
        new = [check for check in _checks(stream, push, is_checked=bool(running)) if check.account_id not in running]
        lifecycle.save(new)
        watches += new
    is_checked = any(not watch.account.adapter.is_own_server for watch in watches)
    own = [watch.pk for watch in carried if watch.account.adapter.is_own_server]
    if own:
        Watch.objects.filter(pk__in=own).update(error=None if is_checked else UNCHECKED)


def catch_up(account: Account, pushes: Iterable[Watch]) -> None:
    """Start the checks of those that had none, if the set-up allows it by now. It takes its own locks."""
    unchecked = {push.stream_id for push in pushes if push.error == UNCHECKED}
    if unchecked and account.options.get("play_url") and Account.objects.filter(enabled=True, watch_by_default=True):
        for stream_id in sorted(unchecked):
            with transaction.atomic():
                for stream in lock_streams([stream_id]).values():
                    start_checks(stream)


def _live_watches(stream: Stream) -> list[Watch]:
    watches = list(stream.watches.filter(LIVE_WATCHES).prefetch_related("account").order_by("pk"))
    for watch in watches:
        watch.stream = stream
    return watches


def _checks(stream: Stream, push: Watch, *, is_checked: bool) -> Iterator[Watch]:
    """Unsaved checks of the push: those that the platform last asked for, else the default ones."""
    url = push.account.adapter.play_address(push.remote, timezone.now() + ADDRESS_LASTS)
    if not url:
        return
    setup = Setup.objects.filter(stream=stream).first()
    able = {each.pk: each for each in Account.objects.filter(enabled=True) if "url" in each.adapter.source_types}
    defaults = [{"account": pk} for pk, account in able.items() if account.watch_by_default and not is_checked]
    wishes = defaults if setup is None or setup.wishes is None else setup.wishes
    for wish in wishes:
        if account := able.get(wish["account"]):
            check = Watch(stream=stream, account=account, broadcast=push.broadcast, push=push.as_push)
            check.remote_name = wish.get("remote_name") or stream.name
            check.options = wish.get("options", {})
            check.source = {"type": "url", "url": url}
            check.ref = lifecycle.new_ref()
            check.due_at = timezone.now()
            yield states.enter(check, WatchState.QUEUED)
