"""Where a broadcast can be pulled from. The address may hold a key, so it stays on the server."""

from datetime import timedelta
from itertools import chain

from django.utils import timezone

from moderation.models import Broadcast, Setup
from moderation.models.watches import LIVE_WATCHES

SIGNED_FOR = timedelta(hours=7)  # longer than one pull


def of(broadcast: Broadcast) -> str | None:
    """The platform's `play_url`, else the carrier's, else the source that the vendors pull."""
    if (setup := Setup.objects.filter(stream=broadcast.stream_id).first()) and setup.play_url:
        return str(setup.play_url)
    watches = list(broadcast.watches.filter(LIVE_WATCHES).select_related("account").order_by("pk"))
    until = timezone.now() + SIGNED_FOR
    carried = (watch.account.adapter.play_address(watch.remote, until) for watch in watches if watch.address)
    pulled = (watch.source.get("url") for watch in watches if watch.source)
    return next(filter(None, chain(carried, pulled)), None)
