"""Take a viewer's complaint, and put it before a person. No rule decides one."""

import copy
from datetime import datetime, timedelta

from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models import Exists, Q, QuerySet
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from moderation.access import visibility
from moderation.cases import complaints, queueing, quiet, restricting
from moderation.cases.findings import unflagged
from moderation.cases.queueing import Route
from moderation.cases.routing import restricted_queue_for, usual_queue
from moderation.evidence.copying import request_copies
from moderation.intake import additions
from moderation.models import (
    Case,
    CaseStatus,
    Complaint,
    ComplaintStatus,
    Decision,
    Finding,
    FindingOrigin,
    Joined,
    Label,
    Policy,
    Queue,
    Restriction,
    Rule,
    RuleMode,
    RuleOutcome,
    SearchText,
    Snapshot,
    Statement,
    Stream,
)
from moderation.models.queues import CHILD_SAFETY_QUEUES
from moderation.models.restrictions import WATCHED
from moderation.rules.matching import Fact, Matcher
from moderation.rules.precedents import Precedents
from moderation.streams import broadcasters
from moderation.streams.state import lock_streams
from vendors.vocabulary import Category, Kind

SAME_MOMENT = timedelta(seconds=30)  # complaints this close together share a finding and its frames
FRAMES_BEFORE = restricting.COMPLAINT_LEAD_IN
FRAMES_AFTER = timedelta(seconds=15)
MOST_FRAMES = 4
RATE_WINDOW = timedelta(hours=1)


class TooMany(Exception):
    def __init__(self, wait: timedelta) -> None:
        self.seconds = wait.total_seconds()


def stream_called(name: str) -> Stream:
    """The registered stream. Else one that a vendor has reported, if there is no doubt which."""
    named = list(Stream.objects.filter(name=name, is_named=True))
    found = [each for each in named if each.account_id is None] or [each for each in named if each.is_live] or named
    if len(found) > 1:
        raise ValidationError({"stream_name": _("Several accounts have a stream of this name. Register it first.")})
    if not found:
        raise ValidationError({"stream_name": _("No stream has this name. Register it first.")})
    return found[0]


@transaction.atomic
def file(
    stream: Stream,
    reporter_id: str,
    category: str,
    text: str = "",
    image_url: str = "",
    *,
    seen_at: datetime | None = None,
    user_id: str = "",
) -> tuple[Complaint, bool]:
    """File a complaint, and say whether it is new.

    A reporter has one open complaint about a person on a stream. Whatever else they say of them is added to it.
    """
    stream = lock_streams([stream.pk]).get(stream.pk) or stream_called(stream.name)
    now = timezone.now()
    own = Complaint.objects.filter(reporter_id=reporter_id)
    draft = _draft(stream, category, image_url, min(seen_at or now, now), user_id)
    statement = Statement(category=category, text=text, folded_text=SearchText.fold(text), made_at=now)
    about_them = own.filter(finding__stream=stream, finding__user_id__in=("", draft.user_id)).order_by("pk")
    earlier = about_them.filter(status=ComplaintStatus.OPEN).last()
    if earlier and not additions.admit(earlier, statement, draft):
        if category == Category.CHILD_ABUSE:  # they may be telling of another broadcast now
            restricting.restrict_sighting(draft.broadcast_record, draft.captured_at)
        return earlier, False
    label = Label(finding=draft, category=category)
    stretch = restricting.screen([(draft, [label])]).stretch_of(draft)
    queue = _queue_for(draft, earlier, is_restricted=stretch is not None)
    answer = None if earlier else _answer_to(draft, queue, stretch)
    if answer:
        earlier = about_them.filter(statements__finding__case=answer.case, statements__category=category).last()
        if earlier and not additions.admit(earlier, statement, draft):
            return earlier, False
    if not earlier:
        _check_rate(own, category, now)
    statement.is_addition = earlier is not None
    route = _route(draft, label, queue, text)
    statement.finding = _place(draft, label, route, answer, may_share=not statement.is_addition)
    complaint = earlier or Complaint.objects.create(
        finding=statement.finding, reporter_id=reporter_id, category=category, text=text, filed_at=now
    )
    statement.complaint = complaint
    statement.save()
    if earlier:
        additions.absorb(statement)
    case = Case.objects.get(findings=statement.finding)
    queueing.update(case, reporter_count=complaints.count_reporters(case))
    if not case.is_open:
        complaints.settle([case])
    return Complaint.objects.get(pk=complaint.pk), earlier is None


def _check_rate(own: QuerySet[Complaint], category: str, now: datetime) -> None:
    """Raise `TooMany` if the reporter has reached the hourly limit.

    Child abuse is counted apart, so that idle complaints do not use up the chance to report it.
    """
    is_child_abuse = Q(category=Category.CHILD_ABUSE)
    counted_together = is_child_abuse if category == Category.CHILD_ABUSE else ~is_child_abuse
    recent = own.filter(counted_together, filed_at__gt=now - RATE_WINDOW)
    limit = Policy.current().complaints_per_hour
    if oldest := recent.order_by("-filed_at").values_list("filed_at", flat=True)[limit - 1 : limit]:
        raise TooMany(oldest[0] + RATE_WINDOW - now)


def _draft(stream: Stream, category: str, image_url: str, at: datetime, user_id: str) -> Finding:
    """An unsaved finding for the complaint, on the broadcast that was on air when the viewer saw it."""
    aired = stream.broadcasts.order_by("started_at", "pk")
    broadcast = aired.filter(started_at__lte=at).last() or aired.first()
    if not broadcast:
        raise ValidationError({"stream_name": _("No broadcast of this stream is on record.")})
    draft = unflagged(stream, broadcast, FindingOrigin.COMPLAINT, category, at)
    draft.user_id, draft.media_url = user_id or broadcast.user_id, image_url
    draft.details = {"is_viewers": True} if image_url else {}
    return draft


def _answer_to(draft: Finding, queue: Queue, stretch: Restriction | None) -> Decision | None:
    """A decision that has dealt with it already. It notes in the draft which kind that is."""
    if stop := _stop_for(draft, queue, stretch):
        draft.joined = Joined.BEFORE_ENFORCEMENT
        return stop
    if queue.is_restricted or queueing.open_case_of(draft.stream, queue):
        return None
    allow = quiet.answer_to(draft)
    if allow:
        draft.joined = Joined.QUIET
    return allow


def _place(draft: Finding, label: Label, route: Route, answer: Decision | None, *, may_share: bool) -> Finding:
    """The finding that stands for the complaint, in its case."""
    case = answer.case if answer else queueing.open_case_of(draft.stream, route.queue)
    if case and may_share and (shared := _finding_to_share(draft, case)):
        if case.is_open and route.priority > case.priority:
            queueing.update(case, priority=route.priority, why=route.why)
        return shared
    if answer:
        queueing.join([(draft, answer.case)])
    else:
        queueing.enqueue([(draft, route)])
    _add_frames(draft, route.queue)
    draft.save()
    label.save()
    broadcasters.meet({draft.user_id: draft.broadcast_record})
    request_copies([draft])
    return draft


def _queue_for(draft: Finding, earlier: Complaint | None, *, is_restricted: bool) -> Queue:
    """The queue of the stream's open case, else the default. Among open cases a restricted one comes first.

    Next comes the one in which the viewer's earlier complaint waits, so that one moderator reads both.
    Nothing proves when a viewer took a picture, so it goes to the members for as long as the live picture is withheld.
    """
    cases = Case.objects.filter(stream=draft.stream_id, status=CaseStatus.OPEN).select_related("queue__escalated_from")
    queues = [case.queue for case in cases]
    restricted = [queue for queue in queues if restricted_queue_for(queue) == queue]
    theirs = [case.queue for case in cases.filter(findings=earlier.finding_id)] if earlier else []
    queue = min(restricted or theirs or queues or [usual_queue(is_restricted=False)], key=lambda each: each.pk)
    withheld = Stream.objects.filter(visibility.withholds_pictures_for(Queue.objects.filter(CHILD_SAFETY_QUEUES), "pk"))
    may_show_a_stretch = bool(draft.media_url) and withheld.filter(pk=draft.stream_id).exists()
    return restricted_queue_for(queue) if is_restricted or may_show_a_stretch else queue


def _stop_for(draft: Finding, queue: Queue, stretch: Restriction | None) -> Decision | None:
    """A cut or ban for the same thing. Viewers go on reporting for a while after the broadcast has been stopped."""
    moment = copy.copy(draft)
    if draft.broadcast_record.ended_at:
        moment.captured_at = draft.broadcast_record.started_at
    precedents = Precedents([draft.stream_id], timezone.now())
    since = stretch.created_at if stretch else None
    return precedents.stop_before_effect(moment, queue, by_person=queue.is_restricted, since=since)


def _finding_to_share(draft: Finding, case: Case) -> Finding | None:
    """The case's finding for a like complaint at about the same moment, which this complaint can share.

    One that a moderator may have on show takes no more, or a complaint could be resolved unread.
    """
    if draft.media_url:
        return None
    same = {name: getattr(draft, name) for name in ("origin", "category", "user_id", "broadcast_record")}
    near = (draft.captured_at - SAME_MOMENT, draft.captured_at + SAME_MOMENT)
    alike = case.findings.filter(captured_at__range=near, **same)
    if case.is_open and case.lease:
        alike = alike.filter(received_at__gt=case.claimed_at)
    return alike.order_by("pk").last()


def _route(draft: Finding, label: Label, queue: Queue, words: str) -> Route:
    """The route into this queue. A rule that only queues can give it a priority, if it asks nothing of a vendor."""
    asks_nothing = {"vendor": "", "account": None, "burst_count": None, "vendors_agree": False}
    rules = list(Rule.objects.filter(mode=RuleMode.ON, outcome=RuleOutcome.QUEUE, **asks_nothing))
    matcher = Matcher(rules)
    as_told = copy.copy(draft)
    as_told.text = words  # for a rule's keyword. Only the statement stores them
    fact = Fact(as_told, [label], vendor="")
    matches = (Route(queue, rule.priority, why) for rule in rules if (why := matcher.why(rule, fact)))
    return next(matches, Route(queue))


def _add_frames(draft: Finding, queue: Queue) -> None:
    """Give the draft the nearest frames that vendors took, apart from those that wait in a case already."""
    near = (draft.captured_at - FRAMES_BEFORE, draft.captured_at + FRAMES_AFTER)
    # The newest few hundred are enough, and the index has them at hand.
    latest = Finding.objects.filter(stream=draft.stream_id).order_by("-pk").values("pk")[:300]
    taken = Finding.objects.filter(
        pk__in=latest, origin=FindingOrigin.VENDOR, kind=Kind.SCREENSHOT, captured_at__range=near
    )
    taken = taken.filter(broadcast_record=draft.broadcast_record, user_id=draft.user_id).exclude(media_url="")
    taken = taken.exclude(case__status=CaseStatus.OPEN).exclude(case__queue__in=visibility.restricted_queues())
    plain = Snapshot.objects.filter(watch__broadcast_record=draft.broadcast_record, captured_at__range=near)
    if restricted_queue_for(queue) != queue:
        taken = taken.exclude(restricting.IN_A_STRETCH)
        plain = plain.exclude(Exists(Restriction.objects.covering(broadcast=WATCHED)))
    frames = [*taken.values_list("captured_at", "media_url"), *plain.values_list("captured_at", "url")]
    nearest_first = sorted(frames, key=lambda frame: abs(frame[0] - draft.captured_at))
    nearest = [url for _at, url in nearest_first[:MOST_FRAMES]]
    if nearest and not draft.media_url:
        draft.media_url = nearest.pop(0)
        draft.original = taken.filter(media_url=draft.media_url, case=None).first()
    draft.context_urls = [url for _at, url in sorted(frames) if url in nearest]
