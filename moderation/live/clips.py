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

from moderation.access import visibility
from moderation.cases import queueing
from moderation.cases.findings import unflagged
from moderation.evidence import copying
from moderation.live.buffer import LiveBuffer, client, named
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
    Stream,
    Undo,
    User,
    Verdict,
)
from moderation.streams.state import lock_streams
from vendors.explanations import Explanation, Problem
from vendors.vocabulary import Category, Kind

CLIP_SECONDS = 10
SET_ASIDE_SECONDS = 15 * 60
GONE = Explanation("What you watched is no longer there to be kept.")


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
        data = header + b"".join(each.data for each in watched[first:])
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
    with _keeping(clip, decision.category) as finding:
        if finding is None:
            return
        finding.user_id = decision.user_id
        case = Case.objects.select_related("queue").get(pk=decision.case_id)
        is_exposed = _is_sensitive(clip) and not case.queue.is_restricted
        if is_exposed or Undo.objects.filter(decision=decision).exists():
            _enqueue(clip, finding)
            return
        finding.case, finding.case_version = case, case.version
        queueing.update(case, finding_count=case.finding_count + 1)
        finding.save()
        Coverage.objects.create(decision=decision, finding=finding, is_violating=True)


def flag(clip: Clip, user: User, category: str) -> None:
    """Queue it, past all rules."""
    with _keeping(clip, category) as finding:
        if finding:
            _enqueue(clip, finding)
            summary = Explanation("Flagged the live picture.")
            HistoryEntry.objects.create(stream=finding.stream, case=finding.case, user=user, summary=summary)


def _enqueue(clip: Clip, finding: Finding) -> None:
    is_restricted = finding.category == Category.CHILD_ABUSE or _is_sensitive(clip)
    queue = Queue.objects.get(name=Queue.RESTRICTED if is_restricted else Queue.DEFAULT)
    queueing.enqueue([(finding, queueing.Route(queue))])
    finding.save()


def _is_sensitive(clip: Clip) -> bool:
    """Whether the clip's stream has had a restricted case lately.

    Only a restricted queue's members could watch it then, so only they may see what was kept.
    """
    return Stream.objects.filter(visibility.had_restricted_case_lately("pk"), pk=clip.broadcast.stream_id).exists()


@contextmanager
def _keeping(clip: Clip, category: str) -> Iterator[Finding | None]:
    """A finding for the block to place and save, with its stream locked. None if the clip has one already."""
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
        kind = Kind.SCREENSHOT if stored["content_type"].startswith("image/") else Kind.VIDEO
        finding = unflagged(stream, clip.broadcast, FindingOrigin.LIVE, category, clip.seen_at)
        finding.key, finding.kind = clip.token, kind
        yield finding
        Label.objects.create(finding=finding, category=category)
        Evidence.objects.create(finding=finding, frame=clip.token, status=EvidenceStatus.STORED, due_at=None, **stored)
        unless_kept.pop_all()
