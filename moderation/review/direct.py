"""A lead warns, cuts or bans on what they see now, with no case in hand.

The decision takes in the findings that wait for the same offence. With none, it gets an empty case of its own.
"""

from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models import F, Q, QuerySet
from django.utils import timezone
from django.utils.translation import gettext as _

from moderation.access import visibility
from moderation.cases import queueing, restricting
from moderation.cases.complaints import is_addition
from moderation.cases.findings import summaries, worst_first
from moderation.cases.routing import is_private_enough, usual_queue
from moderation.conflicts import Conflict
from moderation.models import (
    ActionKind,
    Broadcast,
    Broadcaster,
    Case,
    CaseStatus,
    Decision,
    Finding,
    FindingOrigin,
    Queue,
    Stream,
    User,
)
from moderation.models.decisions import DIRECT_VERSION
from moderation.models.queues import CHILD_SAFETY_QUEUES
from moderation.models.verdicts import STOPPING_ACTIONS
from moderation.review import decisions, enacting
from moderation.review.claims import lock_case
from moderation.review.rulings import Ruling
from moderation.streams import broadcasts
from moderation.streams.state import lock_streams
from vendors.vocabulary import Category

FLAGGED_BY_PEOPLE = (FindingOrigin.HAND, FindingOrigin.PASSED_THEN_FLAGGED, FindingOrigin.LIVE)
DOUBLE_CLICK = timedelta(seconds=10)


@transaction.atomic
def on_stream(lead: User, stream: Stream, ruling: Ruling) -> Decision:
    """Act on the stream's live or last broadcast. A ruling that names a user is refused if that is someone else's."""
    _check(ruling)
    stream = lock_streams([stream.pk]).get(stream.pk, stream)
    broadcast = stream.broadcasts.order_by(F("ended_at").asc(nulls_last=True), "pk").last()
    if not broadcast:
        raise Conflict(_("No broadcast of this stream is on record."))
    if ruling.user_id not in (None, broadcast.user_id):
        raise Conflict(_("The stream has changed hands since you looked, so nothing was done."))
    _check_on_air([broadcast], ruling)
    return _record(lead, broadcast, broadcast.user_id, ruling, timezone.now())


def on_broadcaster(lead: User, broadcaster: Broadcaster, ruling: Ruling) -> list[Decision]:
    """Warn, cut or ban a person, wherever they are.

    A cut makes a decision for each stream that they have on air. Anything else is recorded on the latest.
    """
    _check(ruling)
    found = _whereabouts(lead, broadcaster)
    if not found:
        raise Conflict(_("No broadcast of this person is on record."))
    _check_on_air(found, ruling)
    now = timezone.now()
    ruling = replace(ruling, spare_host=True)
    made = []
    to_decide = found if ruling.action == ActionKind.CUT else found[-1:]
    for seen_on in to_decide:
        with transaction.atomic():  # one for each, as there may be thousands, and on SQLite callbacks wait meanwhile
            if broadcast := _with_stream_locked(seen_on, broadcaster.user_id):
                made.append(_record(lead, broadcast, broadcaster.user_id, ruling, now))
    if made and ruling.category == Category.CHILD_ABUSE:  # nothing says on which of their streams the lead saw it
        for seen_on in found[: -len(to_decide)]:
            with transaction.atomic():
                if broadcast := _with_stream_locked(seen_on, broadcaster.user_id):
                    restricting.restrict_sighting(broadcast, now)
    if not made:
        raise Conflict(_("The stream has changed hands since you looked, so nothing was done."))
    return made


def _with_stream_locked(seen_on: Broadcast, user_id: str) -> Broadcast | None:
    """The broadcast as it is once its stream is locked. None if it was merged away, or turned out to be another's."""
    lock_streams([seen_on.stream_id])
    current = Broadcast.objects.filter(pk=seen_on.pk, stream=seen_on.stream_id).select_related("stream").first()
    was_theirs = seen_on.user_id == user_id
    return None if current and was_theirs and current.user_id != user_id else current


def _whereabouts(lead: User, broadcaster: Broadcaster) -> list[Broadcast]:
    """The broadcasts on air that have the person, their own last. With none, the one that had them most recently."""
    hosted = Broadcast.objects.filter(user_id=broadcaster.user_id).order_by("pk")
    flagged = visibility.findings(lead).filter(user_id=broadcaster.user_id, case__isnull=False)
    first_seen_on = broadcaster.first_seen_on
    visited = Q(key__in=flagged.values("broadcast_record")) | Q(pk=broadcaster.first_seen_on_id)
    on_air = broadcasts.possibly_on_air().order_by("pk")
    as_guest = on_air.filter(visited).exclude(user_id=broadcaster.user_id)
    if live := [*as_guest, *on_air.filter(user_id=broadcaster.user_id)]:
        return live
    last_flagged = flagged.order_by("pk").last()
    past = [each for each in (first_seen_on, hosted.last(), last_flagged and last_flagged.broadcast_record) if each]
    return sorted(past, key=lambda each: each.ended_at or each.started_at)[-1:]


def _check(ruling: Ruling) -> None:
    if ruling.action == ActionKind.NONE:
        raise ValidationError({"action": _("Choose one of: %(values)s.") % {"values": "warn, cut, ban"}})
    if not (ruling.reason or ruling.note.strip()):
        raise ValidationError({"reason": _("Choose a reason, or give one in the note.")})


def _check_on_air(found: list[Broadcast], ruling: Ruling) -> None:
    if ruling.action == ActionKind.CUT and not broadcasts.possibly_on_air().filter(pk__in=[each.pk for each in found]):
        raise Conflict(_("This broadcast is over, so nothing will be cut."))


def _record(lead: User, broadcast: Broadcast, user_id: str, ruling: Ruling, now: datetime) -> Decision:
    just_made = lead.decisions.filter(lease=None, undo=None, ban__lifted_at=None, decided_at__gt=now - DOUBLE_CLICK)
    for earlier in just_made.filter(broadcast_record=broadcast, user_id=user_id, note=ruling.note):
        if ruling.agrees_with(earlier):
            return earlier
    # What the lead sees at this moment is the latest sighting.
    stream = broadcast.stream
    seen = Finding(stream=stream, broadcast_record=broadcast, user_id=user_id, captured_at=now, received_at=now)
    # The note may describe what is restricted, so it must not land on an ordinary case.
    is_restricted = ruling.category == Category.CHILD_ABUSE or restricting.is_fresh_in_mind(seen)
    offence = Finding.objects.none() if is_restricted else _same_offence(_waiting(lead, seen), ruling)
    covered: list[Any] = []
    if case := _bring_together(lead, offence):
        ids = set(offence.values_list("pk", flat=True))
        covered = [row for row in summaries(case.pk, case.version) if row.pk in ids]
        case.lease = case.claimed_at = None  # they are its holder's
    else:
        queue = usual_queue(is_restricted=is_restricted)
        case = Case.objects.create(stream=stream, queue=queue, status=CaseStatus.DECIDED, waiting_since=now)
    draft = decisions.draft(
        case,
        lead,
        replace(ruling, category=ruling.category or Category.OTHER),
        version=case.version if covered else DIRECT_VERSION,
        rows=covered,
        violating={row.pk for row in covered},
        latest=seen,
        now=now,
    )
    enacting.enact([draft])
    return draft.decision


def _waiting(lead: User, seen: Finding) -> QuerySet[Finding]:
    """The person's findings on the stream that wait in a case which the lead may see.

    Child-safety findings are never among them: those are closed only by a member who has them on show.
    """
    cases = visibility.cases(lead).filter(stream=seen.stream_id, status=CaseStatus.OPEN)
    cases = cases.exclude(queue__in=Queue.objects.filter(CHILD_SAFETY_QUEUES))
    theirs = Finding.objects.filter(case__in=cases, user_id=seen.user_id)
    return theirs if seen.user_id else theirs.filter(broadcast_record=seen.broadcast_record)


def _same_offence(waiting: QuerySet[Finding], ruling: Ruling) -> QuerySet[Finding]:
    """Those of the ruling's category.

    A cut or ban also deals with what people flagged by hand and, if it names no category, with the worst that waits.
    A warning leaves the stream on air, so it takes nothing on a guess.
    What a viewer has added to a complaint may tell of something else, and so waits to be read.
    """
    is_alike = Q(category__in=[ruling.category] if ruling.category else [])
    if ruling.action in STOPPING_ACTIONS:
        is_alike |= Q(origin__in=FLAGGED_BY_PEOPLE)
        if not ruling.category:
            is_alike |= Q(category__in=list(worst_first(waiting).values_list("category", flat=True)[:1]))
    return waiting.filter(is_alike, ~is_addition())


def _bring_together(lead: User, findings: QuerySet[Finding]) -> Case | None:
    """Move the findings into one of their cases, and return it, locked. None of them leaves a members-only queue."""
    case_ids = sorted(set(findings.values_list("case", flat=True)))
    cases = [lock_case(pk, lead) for pk in case_ids]
    if not cases:
        return None
    target = next((case for case in cases if case.queue.is_restricted), cases[0])
    for case in cases:
        if case != target and is_private_enough(target.queue, case.queue):
            target = queueing.move(findings.filter(case=case), case, target.stream, target.queue)
    return target
