"""Keep the last seconds that someone watched, as the evidence of a violation or of a flag by hand.

They are set aside when the key is pressed, as the buffer has moved on by the time that a dialog is answered.
"""

import json
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import datetime
from uuid import UUID

from django.db import transaction
from django.utils import timezone

from moderation.cases import queueing, restricting
from moderation.cases.findings import unflagged
from moderation.cases.routing import is_private_enough, usual_queue
from moderation.evidence import copying
from moderation.live.buffer import LiveBuffer, client, named
from moderation.live.clip_files import clip_file
from moderation.models import (
    Broadcast,
    Case,
    Coverage,
    Decision,
    Evidence,
    EvidenceStatus,
    Finding,
    FindingOrigin,
    HistoryEntry,
    Label,
    Queue,
    Undo,
    User,
    Verdict,
)
from moderation.streams.state import lock_streams
from vendors.explanations import Explanation, Problem
from vendors.vocabulary import Kind

CLIP_SECONDS = 10
SET_ASIDE_SECONDS = 15 * 60
GONE = Explanation("What you watched is no longer there to be kept.")
_KINDS = {"image": Kind.SCREENSHOT, "audio": Kind.AUDIO, "video": Kind.VIDEO}


@dataclass(frozen=True)
class Clip:
    token: str
    broadcast: Broadcast
    data: bytes
    seen_at: datetime


def set_aside(user: User, broadcast: UUID | str, run: str, since: float, until: float) -> str:
    """Copy what the user has just watched out of the buffer, and return a token with which to fetch it.

    The times are the player's, and with none it is the still on show. A user has one clip at a time.
    """
    buffer = LiveBuffer(broadcast)
    if until > 0:
        watched = [fragment for fragment in buffer.fragments(run) if fragment.seconds <= until]
        keyframes = [index for index, fragment in enumerate(watched) if fragment.is_key]
        header = buffer.header(run)
        if not (keyframes and header):
            raise Problem(GONE)
        clip_start = max(since, until - CLIP_SECONDS)
        before_start = [index for index in keyframes if watched[index].seconds <= clip_start]
        first = before_start[-1] if before_start else keyframes[0]
        try:
            data = clip_file(header, [each.data for each in watched], first)
        except ValueError:
            raise Problem(GONE) from None
    else:
        data = buffer.facts("still")[0]
    if not data:
        raise Problem(GONE)
    token = uuid.uuid4().hex
    about = {"token": token, "broadcast": str(broadcast), "at": timezone.now().isoformat()}
    client().set(named("clip", user.pk), json.dumps(about).encode() + b"\n" + data, ex=SET_ASIDE_SECONDS)
    return token


def fetch(user: User, token: str) -> Clip:
    head, _, data = (client().get(named("clip", user.pk)) or b"{}").partition(b"\n")
    about = json.loads(head)
    if about.get("token") != token:
        raise Problem(GONE)
    broadcast = Broadcast.objects.filter(key=about["broadcast"]).first()
    if not broadcast:
        raise Problem(GONE)
    return Clip(token, broadcast, data, datetime.fromisoformat(about["at"]))


def attach(clip: Clip, decision: Decision) -> None:
    """Add the clip to the violation that has just been decided. Another broadcast's picture is no evidence for it."""
    if clip.broadcast.stream_id != decision.stream_id or decision.verdict != Verdict.VIOLATION:
        raise Problem(GONE)
    if not clip.broadcast.may_be_by(decision.broadcast_record.user_id):
        raise Problem(GONE)
    with _keeping(clip, decision.category) as kept:
        if kept is None:
            return
        finding, queue = kept
        finding.user_id = decision.user_id
        case = Case.objects.select_related("queue").get(pk=decision.case_id)
        if is_private_enough(case.queue, queue) and not Undo.objects.filter(decision=decision).exists():
            queueing.join([(finding, case)])
            finding.save()
            Coverage.objects.create(decision=decision, finding=finding, is_violating=True)
        else:
            _enqueue(finding, queue)


def flag(clip: Clip, user: User, category: str) -> None:
    """Queue it, past all rules."""
    with _keeping(clip, category) as kept:
        if kept:
            finding, queue = kept
            _enqueue(finding, queue)
            summary = Explanation("Flagged the live picture.")
            HistoryEntry.objects.create(stream=finding.stream, case=finding.case, user=user, summary=summary)


def _enqueue(finding: Finding, queue: Queue) -> None:
    queueing.enqueue([(finding, queueing.Route(queue))])
    finding.save()


@contextmanager
def _keeping(clip: Clip, category: str) -> Iterator[tuple[Finding, Queue] | None]:
    """A finding for the block to place and save, and its queue, with the stream locked. None if the clip has one."""
    try:
        stored = copying.store(f"live-{clip.token}", clip.data)
    except copying.CopyFailed as failure:
        raise Problem(failure.reason) from None
    with ExitStack() as unless_kept, transaction.atomic():
        unless_kept.callback(copying.delete_files, [stored["file"], stored["thumbnail"]])
        stream = lock_streams([clip.broadcast.stream_id])[clip.broadcast.stream_id]
        if Finding.objects.filter(key=clip.token).exists():
            yield None
            return
        kind = _KINDS[stored["content_type"].partition("/")[0]]
        finding = unflagged(stream, clip.broadcast, FindingOrigin.LIVE, category, clip.seen_at)
        finding.key, finding.kind = clip.token, kind
        label = Label(finding=finding, category=category)
        stretch = restricting.screen([(finding, [label])]).stretch_of(finding)
        yield finding, usual_queue(is_restricted=stretch is not None)
        label.save()
        Evidence.objects.create(finding=finding, frame=clip.token, status=EvidenceStatus.STORED, due_at=None, **stored)
        unless_kept.pop_all()
