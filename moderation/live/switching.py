"""A broadcast has one pull, and may have several pushes. Keep the pull on the push that is to be shown."""

from moderation.live import addresses
from moderation.live.buffer import KEPT_SECONDS, LiveBuffer, named
from moderation.models import Broadcast


def end_pull_of_another_push(broadcast: Broadcast, buffer: LiveBuffer) -> None:
    """A pull stops by itself once it has lost its place, and the next viewer's request starts another."""
    key, shown = named(broadcast.key, "push"), addresses.shown_push(broadcast)
    before, _is_set = buffer.redis.pipeline().get(key).set(key, shown, ex=KEPT_SECONDS).execute()
    if before not in (None, shown.encode()):
        buffer.redis.delete(buffer.puller)
        buffer.note(run="")
