"""Do not ask twice: keep a frame that a moderator has just allowed from coming straight back.

Frames can be compared only once we have our copy, so a likely repeat is held for a moment. In any doubt it is queued.
"""

from collections import defaultdict
from datetime import timedelta
from functools import cached_property

from django.db import transaction
from django.db.models import Exists, OuterRef, Q, QuerySet
from django.utils import timezone

from moderation.cases import queueing
from moderation.cases.news import Allowed
from moderation.cases.queueing import Route
from moderation.evidence.likeness import are_alike
from moderation.models import (
    Coverage,
    Decision,
    Evidence,
    EvidenceStatus,
    Finding,
    Hold,
    Joined,
    Origin,
    Policy,
    Verdict,
)
from moderation.models.updates import update_each
from moderation.streams.state import lock_streams
from moderation.work.names import RELEASE_HOLDS
from vendors.vocabulary import Kind, Suggestion

TASK = RELEASE_HOLDS
LONGEST_HOLD = timedelta(seconds=2)
FRAMES_COMPARED = 200


class Repeats:
    def __init__(self, stream_ids: set[int]) -> None:
        self.stream_ids = stream_ids
        self.holds: list[Hold] = []

    def hold(self, finding: Finding, route: Route) -> bool:
        """Whether the finding may be a repeat, and is now held. A block never is."""
        if (finding.kind, finding.suggestion) != (Kind.SCREENSHOT, Suggestion.REVIEW) or not finding.media_url:
            return False
        if (finding.stream_id, finding.category) not in self.allowed:
            return False
        self.holds.append(Hold(finding=finding, until=timezone.now() + LONGEST_HOLD, **vars(route)))
        return True

    def save(self) -> None:
        Hold.objects.bulk_create(self.holds)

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
    return flagged.exclude(finding__origin=Origin.COMPLAINT)


def release_holds() -> None:
    copying = Evidence.objects.filter(
        finding=OuterRef("finding"), position=0, status=EvidenceStatus.PENDING, error=None
    )
    ready = Hold.objects.filter(Q(until__lte=timezone.now()) | ~Exists(copying))
    if not (stream_ids := set(ready.values_list("finding__stream", flat=True)[:200])):
        return
    with transaction.atomic():
        streams = lock_streams(stream_ids)
        holds = list(
            ready.filter(finding__stream__in=streams)
            .select_related("queue")
            .prefetch_related("finding__labels", "finding__evidence")
        )
        allowed = _allowed_frames(set(streams))
        queued, repeats = [], []
        for hold in holds:
            finding = hold.finding
            finding.stream = streams[finding.stream_id]
            if decision := _repeated_decision(finding, allowed[finding.stream_id]):
                finding.joined = Joined.REPEAT
                repeats.append((finding, decision.case))
            else:
                queued.append((finding, Route(hold.queue, hold.priority, hold.why)))
        queueing.join(repeats)
        queueing.enqueue(queued)
        update_each([hold.finding for hold in holds], ["case", "case_version", "joined"])
        Hold.objects.filter(pk__in=[hold.pk for hold in holds]).delete()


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
            seen, labels = Allowed([(row.finding, row.finding.labels.all())]), finding.labels.all()
            if seen.has_categories_of(labels) and not seen.is_news(finding, labels):
                return row.decision
    return None
