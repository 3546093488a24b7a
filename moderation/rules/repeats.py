"""Do not ask twice: keep a frame that a moderator has just allowed from coming straight back.

Frames can be compared only once we have our copy, so a likely repeat waits for a moment. In any doubt it is queued.
"""

from collections import defaultdict
from datetime import timedelta
from functools import cached_property

from django.db import transaction
from django.db.models import Exists, OuterRef, Q, QuerySet
from django.utils import timezone

from moderation.cases import queueing
from moderation.cases.new_content import Allowed
from moderation.cases.queueing import Route
from moderation.evidence.perceptual_hash import are_alike
from moderation.models import (
    Coverage,
    Decision,
    Evidence,
    EvidenceStatus,
    Finding,
    FindingOrigin,
    Joined,
    PendingRepeat,
    Policy,
    Verdict,
)
from moderation.models.updates import update_each
from moderation.streams.state import lock_streams
from moderation.work.task_names import RELEASE_PENDING_REPEATS
from vendors.vocabulary import Kind, Suggestion

TASK = RELEASE_PENDING_REPEATS
LONGEST_WAIT_FOR_COPY = timedelta(seconds=2)
FRAMES_COMPARED = 200
_RELEASE_BATCH_SIZE = 200


class Repeats:
    def __init__(self, stream_ids: set[int]) -> None:
        self.stream_ids = stream_ids
        self.pending: list[PendingRepeat] = []

    def defer(self, finding: Finding, route: Route) -> bool:
        """Whether the finding may be a repeat, and now waits for our copy. A block never is."""
        is_frame_to_review = finding.kind == Kind.SCREENSHOT and finding.suggestion == Suggestion.REVIEW
        if not is_frame_to_review or not finding.media_url:
            return False
        if (finding.stream_id, finding.category) not in self.allowed:
            return False
        self.pending.append(PendingRepeat(finding=finding, until=timezone.now() + LONGEST_WAIT_FOR_COPY, **vars(route)))
        return True

    def save(self) -> None:
        PendingRepeat.objects.bulk_create(self.pending)

    @cached_property
    def allowed(self) -> set[tuple[int, str]]:
        rows = _recent_allows().filter(decision__stream__in=self.stream_ids)
        return set(rows.values_list("decision__stream", "finding__category").distinct())


def _recent_allows() -> QuerySet[Coverage]:
    since = timezone.now() - timedelta(seconds=Policy.current().repeat_seconds)
    decisions = Decision.objects.filter(
        verdict=Verdict.ALLOW, decided_by__isnull=False, undo=None, decided_at__gt=since
    )
    flagged = Coverage.objects.filter(decision__in=decisions).exclude(finding__suggestion=Suggestion.PASS)
    return flagged.exclude(finding__origin=FindingOrigin.COMPLAINT)


def release_pending_repeats() -> None:
    copying = Evidence.objects.filter(
        finding=OuterRef("finding"), position=0, status=EvidenceStatus.PENDING, error=None
    )
    ready = PendingRepeat.objects.filter(Q(until__lte=timezone.now()) | ~Exists(copying))
    stream_ids = set(ready.values_list("finding__stream", flat=True)[:_RELEASE_BATCH_SIZE])
    if not stream_ids:
        return
    with transaction.atomic():
        streams = lock_streams(stream_ids)
        pending = list(
            ready.filter(finding__stream__in=streams)
            .select_related("queue")
            .prefetch_related("finding__labels", "finding__evidence")
        )
        allowed = _allowed_frames(set(streams))
        queued, repeats = [], []
        for repeat in pending:
            finding = repeat.finding
            finding.stream = streams[finding.stream_id]
            if decision := _repeated_decision(finding, allowed[finding.stream_id]):
                finding.joined = Joined.REPEAT
                repeats.append((finding, decision.case))
            else:
                queued.append((finding, Route(repeat.queue, repeat.priority, repeat.why)))
        queueing.join(repeats)
        queueing.enqueue(queued)
        update_each([repeat.finding for repeat in pending], ["case", "case_version", "joined"])
        PendingRepeat.objects.filter(pk__in=[repeat.pk for repeat in pending]).delete()


def _allowed_frames(stream_ids: set[int]) -> dict[int, list[Coverage]]:
    rows = _recent_allows().filter(decision__stream__in=stream_ids).order_by("-pk")[: FRAMES_COMPARED * len(stream_ids)]
    by_stream = defaultdict(list)
    # Prefetching gives each case one object, which `join` counts on.
    for row in rows.prefetch_related("decision__case", "finding__labels", "finding__evidence"):
        by_stream[row.decision.stream_id].append(row)
    return by_stream


def _repeated_decision(finding: Finding, allowed: list[Coverage]) -> Decision | None:
    def fingerprint(of: Finding) -> bytes:
        return bytes(of.main_evidence.fingerprint) if of.main_evidence else b""

    for row in allowed:
        if finding.user_id == row.finding.user_id and are_alike(fingerprint(finding), fingerprint(row.finding)):
            seen = Allowed([(row.finding, row.finding.labels.all())])
            labels = finding.labels.all()
            if seen.has_categories_of(labels) and not seen.is_news(finding, labels):
                return row.decision
    return None
