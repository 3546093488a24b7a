"""Released helpers that Framewatch no longer uses. `moved` keeps each at its old path, for programs that do."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime
from types import SimpleNamespace
from typing import Any

from asgiref.sync import sync_to_async
from django.db.models import Exists, OuterRef, Prefetch, Q, QuerySet, prefetch_related_objects
from django.http import HttpRequest
from django.utils import timezone

from moderation.access import visibility
from moderation.cases.restricting import screen
from moderation.cases.routing import has_restricted_label, needs_review
from moderation.intake import inbox, known_accounts
from moderation.models import BanQuerySet, Case, CaseStatus, Decision, Evidence, Finding, Label, Queue, User
from moderation.models.queues import RESTRICTED_QUEUES
from moderation.models.updates import update_each
from moderation.review import quality_checks
from moderation.review.claims import lock_case
from moderation.rules import triage
from moderation.watches.check_state import CheckState, CheckStates, Condition
from vendors.redaction import HIDDEN
from vendors.vocabulary import Category

UNSTORED = "framewatch.unstored"
GATHER_SECONDS = 0.004
SEXUAL_OR_MINOR = (Category.PORN, Category.SEXY, Category.MINOR)
FRAMES_SHOWN = 24

recall = known_accounts.find
store_from_loop = sync_to_async(inbox.store)


def active_bans(bans: BanQuerySet, now: datetime | None = None) -> BanQuerySet:
    return bans.active(now)


def covering(bans: BanQuerySet, stream: Any, user_id: Any, now: datetime | None = None) -> BanQuerySet:
    return bans.covering(stream, user_id, now)


def on_broadcaster(bans: BanQuerySet, user_id: Any) -> BanQuerySet:
    return bans.on_broadcaster(user_id)


def latest_end(bans: BanQuerySet) -> datetime | None:
    return bans.latest_end()


class RepeatedSql(str):
    varying: tuple[int, ...] = ()
    numbered = ""


async def answer_at_once(request: HttpRequest) -> None:
    """None has always told the caller to hand the request to the WSGI application."""


def attach(row: Any, **related: list[Any]) -> None:
    for name, rows in related.items():
        chosen = getattr(row, name).model.objects.filter(pk__in=[each.pk for each in rows])
        prefetch_related_objects([row], Prefetch(name, chosen))


@contextmanager
def clock_at(moment: datetime) -> Iterator[None]:
    vars(timezone)["datetime"] = SimpleNamespace(now=lambda tz=None: moment)
    try:
        yield
    finally:
        vars(timezone)["datetime"] = datetime


class Triage:
    """`rules.triage.triage` in steps, for a caller that saves the findings itself, before or after `place`."""

    def __init__(self, findings: triage.Drafts, vendors: Mapping[int, str]) -> None:
        self.findings, self.vendors = findings, vendors
        self.placement: triage.Placement | None = None

    def set_aside(self) -> list[Finding]:
        self.findings, passes = triage.split_off_passes(self.findings, triage.active_rules())
        return passes

    def place(self) -> None:
        self.set_aside()
        self.placement = triage.Placement(self.findings, self.vendors, triage.active_rules(), screen(self.findings))

    @property
    def wanting_evidence(self) -> list[Finding]:
        return self.placement.wanting_evidence if self.placement else []

    def finish(self) -> None:
        if not self.placement:
            self.place()
            update_each([finding for finding, _ in self.findings], ["case", "case_version", "joined", "grounds_for"])
        assert self.placement
        self.placement.enact()


def restrict_decided(user: User, decision: Decision) -> None:
    lock_case(decision.case_id, user)
    quality_checks.restrict_checked(user, decision.findings.all())


def queue_name_for(finding: Finding, labels: Iterable[Label]) -> str | None:
    if has_restricted_label(labels := list(labels)):
        return Queue.RESTRICTED
    return Queue.DEFAULT if needs_review(finding, labels) else None


def is_labelled_sensitive() -> Q:
    def has(*categories: str) -> Q:
        return Q(Exists(Label.objects.filter(finding=OuterRef("pk"), category__in=categories)))

    return has(Category.CHILD_ABUSE) | (has(Category.MINOR) & has(Category.PORN, Category.SEXY))


def is_sensitive(user: User, stream: str) -> Q:
    return visibility.withholds_pictures(user, stream)


def is_sensitive_to_anyone(stream: str) -> Q:
    return visibility.withholds_pictures_for(visibility.restricted_queues(), stream)


def open_since(queues: visibility.Queues, stream: str, since: datetime) -> Exists:
    is_recent = Q(status=CaseStatus.OPEN) | Q(created_at__gt=since) | Q(decisions__decided_at__gt=since)
    return Exists(Case.objects.filter(is_recent, queue__in=queues, stream=OuterRef(stream)))


def flagged_into(queues: visibility.Queues) -> QuerySet[Finding]:
    return Finding.objects.filter(case__queue__in=queues, original__isnull=False)


def frames_in(queues: visibility.Queues) -> QuerySet[Evidence]:
    return Evidence.objects.filter(finding__case__queue__in=queues, position=0)


def is_frame_in(queues: visibility.Queues) -> Exists:
    return Exists(frames_in(queues).filter(frame=OuterRef("frame"), finding__stream=OuterRef("finding__stream")))


def restricted_frames(stream_ids: Iterable[int], messages: list[Any]) -> set[str]:
    known = frames_in(Queue.objects.filter(RESTRICTED_QUEUES)).filter(finding__stream__in=stream_ids)
    return {frame for frame in known.values_list("frame", flat=True) if without_frames(messages, {frame}) != messages}


def without_frames(value: Any, frames: set[str]) -> Any:
    if isinstance(value, dict):
        return {name: without_frames(item, frames) for name, item in value.items()}
    if isinstance(value, list):
        return [without_frames(item, frames) for item in value]
    is_link = isinstance(value, str) and "//" in value
    return HIDDEN if is_link and Evidence.frame_of(value.strip()) in frames else value


def troubled_watches() -> QuerySet[Any]:
    return CheckStates().gaps()


def unchecked_watches() -> QuerySet[Any]:
    states = CheckStates()
    return states.gaps().filter(stream__in=states.ids_in(CheckState.UNCHECKED))


def impaired_watches() -> QuerySet[Any]:
    return CheckStates().watches().filter(condition=Condition.IMPAIRED)


MUXING = {
    "movflags": "empty_moov+default_base_moof+frag_keyframe+delay_moov",
    "frag_duration": "250000",
    "flush_packets": "1",
    "max_interleave_delta": "250000",
}


def still(packet: Any) -> bytes:
    from moderation.live.child.stills import jpeg  # it needs PyAV, an extra

    decoder = packet.stream.codec_context
    frames = [*decoder.decode(packet), *decoder.decode(None)]
    decoder.flush_buffers()
    return jpeg(frames[0]) if frames else b""
