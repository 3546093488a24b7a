"""Let someone look at a stream. A ticket lasts a few seconds, and is all that a request for its fragments needs."""

import importlib.util
import re
from dataclasses import dataclass
from itertools import dropwhile
from typing import Any, cast

from celery import current_app
from django.conf import settings
from django.core import signing
from django.db.models import Q, QuerySet

from moderation.access import visibility
from moderation.live import addresses, pulling, switching
from moderation.live.buffer import WANTED_SECONDS, LiveBuffer, client, named
from moderation.live.messages import Picture
from moderation.models import AuditEvent, Broadcast, Queue, Stream, User
from moderation.models.queues import RESTRICTED_QUEUES
from moderation.records import audit
from vendors.explanations import Explanation, Problem

AUDITED_EVERY_SECONDS = 60
FRAGMENT_ID = re.compile(r"[0-9]{1,18}-[0-9]{1,18}")


@dataclass(frozen=True)
class Answer:
    """What is new since the viewer last asked."""

    data: bytes
    facts: dict[str, Any]


def on_air(user: User, stream_id: int, user_id: str | None = None) -> Broadcast:
    """The broadcast that this user may look at now. `user_id` is whom they expect. Raises `Problem`."""
    broadcast = _live(stream_id).first()
    if broadcast is None:
        raise Problem(Explanation("The broadcast has ended."))
    if user_id is not None and not broadcast.may_be_by(user_id):
        raise Problem(Explanation("That broadcast has ended, and the stream has another user now."))
    if broadcast.is_for_members:
        check_restriction(user, broadcast)
    return cast("Broadcast", broadcast)


def check_restriction(user: User, broadcast: Broadcast) -> None:
    stream = Stream.objects.filter(pk=broadcast.stream_id)
    if stream.filter(visibility.withholds_pictures(user, "pk")).exists():
        raise Problem(Explanation("The live picture of this stream is not available to you."))
    is_restricted = stream.filter(_is_for_members("pk")).exists()
    if not is_restricted:
        return
    is_audit_due = client().set(named(broadcast.key, "audited", user.pk), 1, nx=True, ex=AUDITED_EVERY_SECONDS)
    if is_audit_due:
        audit.record(AuditEvent.RESTRICTED_VIEW, f"live view of broadcast {broadcast.pk}", actor=user)


def _live(stream_id: int) -> QuerySet[Any]:
    live = Broadcast.objects.filter(stream=stream_id, ended_at=None)
    return live.annotate(is_for_members=_is_for_members("stream")).order_by("-pk")


def _is_for_members(stream: str) -> Q:
    return visibility.withholds_pictures_for(Queue.objects.filter(RESTRICTED_QUEUES), stream)


def look(broadcast: Broadcast, *, stills: bool) -> tuple[str, Explanation | None]:
    """Have it pulled for a few more seconds. Returns a ticket, and what is wrong meanwhile. Raises `Problem`."""
    buffer = LiveBuffer(broadcast.key)
    switching.end_pull_of_another_push(broadcast, buffer)
    has_puller = buffer.has_puller()
    if not has_puller:
        if importlib.util.find_spec("av") is None:
            raise Problem(Explanation("The live view needs PyAV. An admin can add it with: pip install av"))
        if not addresses.of(broadcast):
            raise Problem(Explanation("This stream has no address to play. Register it with a play_url."))
    if not buffer.want(stills=stills):
        raise Problem(
            Explanation("%(count)s streams are being watched live, which is the limit.", count=settings.LIVE_VIEWS)
        )
    if not has_puller:
        summon(broadcast.pk)
    return _signer().sign(str(broadcast.key)), buffer.trouble()


def summon(broadcast_id: int) -> None:
    current_app.send_task(pulling.TASK, [broadcast_id], expires=WANTED_SECONDS, ignore_result=True)


def news(ticket: str, run: str, after: str, *, stills: bool, with_sound: bool = False) -> Answer:
    """The fragments, or the still, that came after the id `after`. Raises `signing.BadSignature`.

    A picture that cannot move comes as stills, unless `with_sound` asks for the fragments, which then hold its sound.
    It makes no query, as each viewer asks several times a second.
    """
    buffer = LiveBuffer(_signer().unsign(ticket, max_age=WANTED_SECONDS))
    stored = buffer.facts("run", "type", "key", "still_id", "picture", "sound", "is_live", "behind")
    current, kind, key, still_id, picture, sound, is_live, behind = (each.decode() for each in stored)
    facts: dict[str, Any] = {
        "run": current,
        "type": kind,
        "key": key,
        "picture": picture,
        "sound": sound,
        "still": still_id,
        "is_live": bool(is_live),
        "behind": int(behind or 0),
        "is_flowing": bool(current) and buffer.is_flowing(),
        "after": after if run == current else "",
    }
    if current and (stills or (picture == Picture.STILLS and not with_sound)):
        is_new = still_id not in ("", facts["after"])
        return Answer(buffer.facts("still")[0] if is_new else b"", facts | {"after": still_id, "is_still": True})
    if current and FRAGMENT_ID.fullmatch(facts["after"]):
        header, fragments = b"", buffer.fragments(current, f"({after}")
    elif current and key:
        header = buffer.header(current)
        fragments = list(dropwhile(lambda fragment: not fragment.is_key, buffer.fragments(current, key)))
    else:
        header, fragments = b"", []
    if not fragments:
        return Answer(b"", facts)
    return Answer(header + b"".join(fragment.data for fragment in fragments), facts | {"after": fragments[-1].id})


def _signer() -> signing.TimestampSigner:
    return signing.TimestampSigner(salt="live view")
