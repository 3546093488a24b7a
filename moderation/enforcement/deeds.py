"""Carry an action out at a vendor, if it is still the right thing to do."""

from datetime import datetime, timedelta

from django.db.models import Max
from django.utils import timezone

from moderation.enforcement.planning import locate
from moderation.models import Action, Alias, Ban, VendorDeed, Watch
from moderation.watches.lifecycle import on_air
from vendors.adapter import Adapter
from vendors.control import Blame, CallFailed, RemoteWatch
from vendors.reasons import Problem, Reason

PROMPT = timedelta(seconds=3)
CLOCK_SLACK = timedelta(seconds=1)
RENEW_AHEAD = timedelta(days=7)
BROADCAST_OVER = Reason("The broadcast is over, and a cut could only hit a later one.")


class Overtaken(Problem):
    """Events have made the action pointless or wrong."""


def perform(action: Action) -> None:
    assert action.account
    assert action.decision
    adapter = action.account.adapter
    if action.kind in (VendorDeed.FEEDBACK, VendorDeed.RETRACT):
        remote_id, kind, at = (action.payload[name] for name in ("remote_id", "kind", "at"))
        adapter.report_false_positive(
            remote_id, kind, datetime.fromisoformat(at), retract=action.kind == VendorDeed.RETRACT
        )
        return
    if action.watch is None or (remote := locate(action.watch)) is None:
        reason = Reason("The account lacks the API keys or the push domain that this needs. Connect the domain.")
        raise CallFailed(reason, Blame.ACCOUNT)
    aliases = Alias.objects.filter(account=action.account, remote_name=remote.remote_name)
    if action.kind != VendorDeed.LIFT and aliases.exclude(stream=action.decision.stream_id).exists():
        raise Overtaken(Reason("Another stream has this name at the vendor now."))
    if action.kind == VendorDeed.CUT:
        _cut(adapter, action.watch, remote, datetime.fromisoformat(action.payload["seen_at"]), action.created_at)
    else:
        _set_ban(adapter, remote, action)


def _cut(adapter: Adapter, watch: Watch, remote: RemoteWatch, seen_at: datetime, decided_at: datetime) -> None:
    """The vendor cuts by name, so this goes ahead only while the push that was seen still has the name."""
    pushes = list(on_air().filter(stream=watch.stream_id, account=watch.account_id).defer("source"))
    others = [push for push in pushes if push != watch]
    if watch.end_presumed:  # it may be going on under a new watch, and only the vendor can tell
        is_over = any(push.remote_id not in ("", watch.remote_id) for push in others)
    else:
        has_backup = any(watch.ended_at and push.started_at < watch.ended_at for push in others)
        is_over = not (watch in pushes or has_backup) or any(push.started_at > seen_at for push in others)
    # After a delay, a new push may have begun that we have not heard of yet.
    if not is_over and (watch.end_presumed or others or timezone.now() - decided_at > PROMPT):
        is_over = (_on_air_since(adapter, remote) or seen_at) > seen_at + CLOCK_SLACK
    if is_over:
        raise Overtaken(BROADCAST_OVER)
    adapter.cut(remote)


def _on_air_since(adapter: Adapter, remote: RemoteWatch) -> datetime | None:
    try:
        return adapter.on_air_since(remote)
    except CallFailed as failure:
        if failure.blame == Blame.PASSING:
            failure.may_have_acted = False
            raise
        return None  # the key may be allowed to cut and not to list


def _set_ban(adapter: Adapter, remote: RemoteWatch, action: Action) -> None:
    """The vendor has one ban for each name, so it is set from all of ours that stand, whichever changed."""
    assert adapter.longest_ban
    now = timezone.now()
    standing = Ban.objects.filter(stream=action.stream_id, lifted_at=None, until__gt=now)
    until = standing.aggregate(until=Max("until"))["until"]
    if until is None and action.kind == VendorDeed.BAN:
        raise Overtaken(Reason("The ban ran out before it could be applied."))
    limit = now + adapter.longest_ban
    adapter.ban(remote, until and min(until, limit))
    standing.filter(until__gt=limit).update(renew_at=limit - RENEW_AHEAD)
