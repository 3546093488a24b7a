"""Carry an action out at a vendor, if it is still the right thing to do."""

from datetime import datetime, timedelta

from django.utils import timezone

from moderation.enforcement import bans
from moderation.enforcement.carriers import NO_ADDRESS, Overtaken, holders, is_held_by, is_lost_from_sight, locate
from moderation.models import Action, VendorActionKind, Watch
from moderation.models.enforcement import REPORTS
from moderation.watches.lifecycle import on_air
from vendors.adapter import Adapter
from vendors.control import Blame, CallFailed, RemoteWatch, may_be_same_place
from vendors.explanations import Explanation
from vendors.own_server import OUT_OF_REACH

PROMPT = timedelta(seconds=3)
CLOCK_SLACK = timedelta(seconds=1)
BROADCAST_OVER = Explanation("The broadcast is over, and a cut could only hit a later one.")


def perform(action: Action) -> None:
    assert action.account
    assert action.decision
    adapter = action.account.adapter
    if action.kind in REPORTS:
        about = action.payload["remote_id"], action.payload["kind"], datetime.fromisoformat(action.payload["at"])
        if action.kind == VendorActionKind.MISS:
            adapter.report_miss(*about, action.decision.category)
        else:
            adapter.report_false_positive(*about, retract=action.kind == VendorActionKind.RETRACT)
        return
    if action.kind != VendorActionKind.CUT:
        bans.send(action)
        return
    if (watch := action.watch) is None:  # it is purged only long after its end
        raise Overtaken(BROADCAST_OVER)
    if not is_held_by(holders(watch.account_id, watch.remote_name), action.decision.broadcast_record):
        raise Overtaken(Explanation("Someone else has this name at the vendor now."))
    if action.error == OUT_OF_REACH and not (watch.is_live or is_lost_from_sight(watch)):
        return  # the hook has refused them since, or they have left
    _cut(adapter, watch, datetime.fromisoformat(action.payload["seen_at"]), action.created_at)


def _cut(adapter: Adapter, watch: Watch, seen_at: datetime, decided_at: datetime) -> None:
    """Cut the push that was seen, but only while it still has the name, because the vendor cuts by name."""
    same_name = on_air().filter(stream=watch.stream_id, account=watch.account_id, remote_name=watch.remote_name)
    pushes = [push for push in same_name.defer("source") if _may_share_a_place(push, watch)]
    others = [push for push in pushes if push != watch]
    if watch.end_presumed:  # it may be going on under a new watch, and only the vendor can tell
        is_over = any(push.remote_id not in ("", watch.remote_id) for push in others)
    else:
        has_backup = any(watch.ended_at and push.started_at < watch.ended_at for push in others)
        is_on_air = watch in pushes or has_backup
        is_over = not is_on_air or any(push.started_at > seen_at for push in others)
    if is_over:
        raise Overtaken(BROADCAST_OVER)
    if (remote := locate(watch)) is None:
        raise CallFailed(NO_ADDRESS, Blame.ACCOUNT)
    # After a delay, a new push may have begun that we have not heard of yet.
    if watch.end_presumed or others or timezone.now() - decided_at > PROMPT:
        on_air_since = _on_air_since(adapter, remote)
        if on_air_since is not None and on_air_since > seen_at + CLOCK_SLACK:
            raise Overtaken(BROADCAST_OVER)
    adapter.cut(remote)


def _may_share_a_place(push: Watch, watch: Watch) -> bool:
    if "place" in watch.address:
        return push.as_push == watch.as_push
    return may_be_same_place(push.address, watch.address)


def _on_air_since(adapter: Adapter, remote: RemoteWatch) -> datetime | None:
    try:
        return adapter.on_air_since(remote)
    except CallFailed as failure:
        if failure.blame == Blame.PASSING:
            failure.may_have_acted = False
            raise
        return None  # the key may be allowed to cut and not to list
