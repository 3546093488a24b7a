"""A lead warns, cuts or bans with no finding to go on. The decision gets a case of its own, which holds nothing."""

from dataclasses import replace
from datetime import datetime, timedelta

from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models import F
from django.utils import timezone
from django.utils.translation import gettext as _

from moderation.access import visibility
from moderation.conflicts import Conflict
from moderation.enforcement import planning
from moderation.models import (
    ActionKind,
    Broadcast,
    Broadcaster,
    Case,
    CaseStatus,
    Decision,
    Finding,
    Queue,
    Stream,
    User,
)
from moderation.models.decisions import DIRECT_VERSION, IS_DIRECT
from moderation.records import audit
from moderation.review.rulings import Ruling
from moderation.streams import broadcasts
from moderation.streams.state import lock_streams
from vendors.vocabulary import Category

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


@transaction.atomic
def on_broadcaster(lead: User, broadcaster: Broadcaster, ruling: Ruling) -> list[Decision]:
    """Warn, cut or ban a person, wherever they are.

    A cut makes a decision for each stream that they have on air. Anything else is recorded on the latest.
    """
    _check(ruling)
    own = Broadcast.objects.filter(user_id=broadcaster.user_id).order_by("pk")
    live = broadcasts.possibly_on_air().filter(user_id=broadcaster.user_id).order_by("pk")
    flagged = visibility.findings(lead).filter(user_id=broadcaster.user_id, case__isnull=False).order_by("pk").last()
    last_seen_on = own.last() or (flagged and flagged.broadcast_record) or broadcaster.first_seen_on
    fallback = [last_seen_on] if last_seen_on else []
    lock_streams([*live.values_list("stream", flat=True), *(each.stream_id for each in fallback)])
    found = list(live) or fallback
    if not found:
        raise Conflict(_("No broadcast of this person is on record."))
    _check_on_air(found, ruling)
    now = timezone.now()
    ruling = replace(ruling, spare_host=True)
    chosen = found if ruling.action == ActionKind.CUT else found[-1:]
    return [_record(lead, broadcast, broadcaster.user_id, ruling, now) for broadcast in chosen]


def _check(ruling: Ruling) -> None:
    if ruling.action == ActionKind.NONE:
        raise ValidationError({"action": _("Choose one of: %(values)s.") % {"values": "warn, cut, ban"}})
    if not (ruling.reason or ruling.note.strip()):
        raise ValidationError({"reason": _("Choose a reason, or give one in the note.")})


def _check_on_air(found: list[Broadcast], ruling: Ruling) -> None:
    if ruling.action == ActionKind.CUT and not broadcasts.possibly_on_air().filter(pk__in=[each.pk for each in found]):
        raise Conflict(_("This broadcast is over, so nothing will be cut."))


def _record(lead: User, broadcast: Broadcast, user_id: str, ruling: Ruling, now: datetime) -> Decision:
    stream = broadcast.stream
    category = ruling.category or Category.OTHER
    just_made = lead.decisions.filter(IS_DIRECT, undo=None, ban__lifted_at=None, decided_at__gt=now - DOUBLE_CLICK)
    for earlier in just_made.filter(broadcast_record=broadcast, user_id=user_id, note=ruling.note):
        if ruling.agrees_with(earlier):
            return earlier
    queue = Queue.objects.get(name=Queue.RESTRICTED if category == Category.CHILD_ABUSE else Queue.DEFAULT)
    case = Case.objects.create(stream=stream, queue=queue, status=CaseStatus.DECIDED, waiting_since=now)
    # What the lead sees at this moment takes the place of a finding.
    seen = Finding(broadcast_record=broadcast, user_id=user_id, captured_at=now, received_at=now)
    fields = ruling.as_fields(lead, now) | ruling.subject(seen, stream)
    decision = Decision.objects.create(case=case, stream=stream, version=DIRECT_VERSION, category=category, **fields)
    planning.carry_out([(decision, seen)])
    audit.record_decisions([decision])
    return decision
