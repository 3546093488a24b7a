"""Where a broadcast can be pulled from. The address may hold a key, so it stays on the server."""

from datetime import timedelta

from django.utils import timezone

from moderation.models import Broadcast, Setup, Watch
from moderation.models.watches import LIVE_WATCHES
from moderation.watches.pushes import shown_among

SIGNED_FOR = timedelta(hours=7)  # longer than one pull


def of(broadcast: Broadcast) -> str | None:
    """The platform's `play_url`, else the carrier's, else the source that the vendors pull.

    If one carrier has the name on air in several places, the address of the push on show comes first.
    """
    watches = _live_watches(broadcast)
    pushes = _pushes(watches)
    shown = shown_among(pushes, timezone.now()) if pushes else None
    rivals = _other_places(shown, pushes) if shown else set()
    until = timezone.now() + SIGNED_FOR
    usable = sorted((push for push in pushes if push.as_push not in rivals), key=lambda push: push != shown)
    carried = [push.account.adapter.play_address(push.remote, until) for push in usable]
    given = list(Setup.objects.filter(stream=broadcast.stream_id).values_list("play_url", flat=True))
    pulled = [watch.source.get("url") for watch in watches if watch.source and watch.push not in rivals]
    return next(filter(None, [*carried, *given, *pulled] if rivals else [*given, *carried, *pulled]), None)


def shown_push(broadcast: Broadcast) -> str:
    """Names the push that `of` leads to. When it changes, a pull that is under way shows the wrong one."""
    pushes = _pushes(_live_watches(broadcast))
    return shown_among(pushes, timezone.now()).as_push if pushes else ""


def _live_watches(broadcast: Broadcast) -> list[Watch]:
    return list(broadcast.watches.filter(LIVE_WATCHES).select_related("account").order_by("pk"))


def _pushes(watches: list[Watch]) -> list[Watch]:
    return [watch for watch in watches if watch.address and watch.account.adapter.is_carrier()]


def _other_places(shown: Watch, pushes: list[Watch]) -> set[str]:
    return {push.as_push for push in pushes if push.account_id == shown.account_id} - {shown.as_push}
