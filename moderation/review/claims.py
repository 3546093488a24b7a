"""Hand each case to one person at a time."""

import uuid
from datetime import datetime, timedelta

from django.conf import settings
from django.core.exceptions import PermissionDenied, ValidationError
from django.db import IntegrityError, transaction
from django.db.models import Exists, F, OuterRef, Q, QuerySet
from django.shortcuts import get_object_or_404
from django.utils import timezone
from django.utils.translation import gettext as _

from moderation.access import visibility
from moderation.cases import queueing
from moderation.cases.queueing import NO_LEASE
from moderation.cases.routing import restricted_queue_for
from moderation.conflicts import Conflict
from moderation.models import Ability, Case, CaseStatus, Finding, HistoryEntry, Queue, Skip, User
from moderation.streams.state import lock_streams
from vendors.reasons import Reason


def queues_for(user: User) -> list[Queue]:
    queues = Queue.objects.exclude(pk__in=visibility.hidden_queues(user)).order_by("pk")
    return list(queues if user.can(Ability.LEAD) else queues.filter(leads_only=False))


def waiting_for(user: User, queue: Queue | None = None) -> QuerySet[Case]:
    """The open cases that this user may review, whoever holds them."""
    allowed, open_cases = queues_for(user), Case.objects.filter(status=CaseStatus.OPEN)
    if queue and queue not in allowed:
        raise PermissionDenied(_("You may not review this queue."))
    if queue:
        return open_cases.filter(queue=queue)
    # As a sum, the queue cannot lure SQLite from the index on urgency into sorting the whole backlog.
    return open_cases.alias(unindexed=F("queue_id") + 0).filter(unindexed__in=[each.pk for each in allowed])


def is_free() -> Q:
    return Q(leased_until=None) | Q(leased_until__lte=timezone.now())


def offered_to(user: User, queue: Queue | None = None) -> QuerySet[Case]:
    """The cases that this user could take now, most urgent first."""
    skipped = Skip.objects.filter(case=OuterRef("pk"), user=user, until__gt=timezone.now())
    return waiting_for(user, queue).filter(is_free()).exclude(Exists(skipped)).order_by(*Case.URGENCY)


def claim(user: User, queue: Queue | None = None) -> Case | None:
    """The case that the user holds, else the most urgent free one. Its `lease` is the user's."""
    while True:
        offered = offered_to(user, queue)
        previous = Case.objects.filter(holder=user, lease__isnull=False).first()
        if previous and previous.held_by:
            still_held = Case.objects.filter(pk=previous.pk, lease=previous.lease)
            if still_held.filter(queue__in=queues_for(user)).update(leased_until=_lease_end()):
                return _fetch(pk=previous.pk)
            still_held.update(**NO_LEASE)  # the user has lost the right to its queue
            continue
        if (first := offered.values_list("pk", flat=True).first()) is None:
            return None
        try:
            if _take(first, user, previous, offered):
                return _fetch(pk=first)
            # A colleague was quicker. Choosing inside the update keeps a roomful from racing down the queue.
            if _hand_over(offered.filter(pk__in=offered.values("pk")[:1]), user, lease := uuid.uuid4()):
                return _fetch(holder=user, lease=lease)
        except IntegrityError:
            continue  # the same user claimed from another tab at this very moment


def _take(pk: int, user: User, previous: Case | None, among: QuerySet[Case]) -> bool:
    """One conditional update, which is right on both databases and waits for a case rather than passing it over."""
    # Coming back to the same case keeps its lease, so that a tab that was asleep can still submit.
    lease = (previous and previous.pk == pk and previous.lease) or uuid.uuid4()
    if previous and previous.pk != pk:
        Case.objects.filter(is_free(), pk=previous.pk, lease=previous.lease).update(**NO_LEASE)
    return _hand_over(among.filter(pk=pk), user, lease)


def _hand_over(case: QuerySet[Case], user: User, lease: uuid.UUID) -> bool:
    return bool(case.update(holder=user, lease=lease, leased_until=_lease_end(), claimed_at=timezone.now()))


def switch_to(user: User, case_id: int) -> Case | None:
    """Give up the case in hand for this one, unless someone else has it."""
    wanted = waiting_for(user).filter(is_free() | Q(holder=user))
    if not wanted.filter(pk=case_id).exists():
        return None
    Case.objects.filter(holder=user, lease__isnull=False).update(**NO_LEASE)
    return _fetch(pk=case_id) if _take(case_id, user, None, wanted) else None


@transaction.atomic
def take_over(lead: User, case_id: int) -> Case:
    """Take an open case from whoever holds it, giving up the one in hand."""
    case = lock_case(case_id, lead)
    if not case.is_open:
        raise lost(case, lead)
    if case.held_by != lead:
        Case.objects.filter(holder=lead, lease__isnull=False).update(**NO_LEASE)
        _hand_over(Case.objects.filter(pk=case_id), lead, uuid.uuid4())
    if case.held_by not in (None, lead):
        summary = Reason("Took the case over from %(name)s.", name=str(case.held_by))
        HistoryEntry.objects.create(stream=case.stream, case=case, user=lead, summary=summary)
    return _fetch(pk=case_id)


def renew(user: User, case_id: int, lease: str) -> Case:
    """A lease that ran out can be renewed, as long as nobody else has taken the case."""
    return _set_lease_end(user, case_id, lease, _lease_end())


def release(user: User, case_id: int, lease: str) -> Case:
    """Let the lease run out now, as when a tab closes."""
    return _set_lease_end(user, case_id, lease, timezone.now())


@transaction.atomic
def _set_lease_end(user: User, case_id: int, lease: str, end: datetime) -> Case:
    case = get_object_or_404(visibility.cases(user).select_for_update(no_key=True), pk=case_id)
    check_lease(case, user, lease)
    queueing.update(case, leased_until=end)
    return case


@transaction.atomic
def skip(user: User, case_id: int, lease: str) -> Case:
    """Free the case. For the length of one lease, only others are offered it."""
    case = lock_case(case_id, user)
    check_lease(case, user, lease)
    queueing.update(case, **NO_LEASE)
    Skip.objects.update_or_create(case=case, user=user, defaults={"until": _lease_end()})
    HistoryEntry.objects.create(stream=case.stream, case=case, user=user, summary=Reason("Skipped the case."))
    return case


@transaction.atomic
def escalate(user: User, case_id: int, lease: str, note: str = "") -> Case:
    """Move the case to the leads' queue. Returns the case that its findings are in now."""
    case = target = lock_case(case_id, user)
    check_lease(case, user, lease)
    if case.queue.leads_only:
        raise ValidationError({"lease": _("This case is already with the leads.")})
    queue = _escalation_queue(case.queue)
    if queueing.open_case_of(case.stream, queue):
        target = queueing.move(Finding.objects.filter(case=case), case, case.stream, queue)
        summary = Reason("Its findings moved to case %(number)s, which the leads already had.", number=target.pk)
        HistoryEntry.objects.create(stream=case.stream, case=case, user=user, summary=summary)
    else:
        queueing.update(case, queue=queue, is_overdue=False, **NO_LEASE)
    HistoryEntry.objects.create(
        stream=case.stream, case=target, user=user, summary=Reason("Escalated the case."), note=note
    )
    return target


@transaction.atomic
def restrict(user: User, case_id: int, lease: str, note: str = "") -> None:
    """Send the case, undecided, to the restricted queue. From then on only its members can see it."""
    case = lock_case(case_id, user)
    check_lease(case, user, lease)
    if (queue := restricted_queue_for(case.queue)) == case.queue:
        raise ValidationError({"lease": _("This case is already in the restricted queue.")})
    if queueing.open_case_of(case.stream, queue):
        target = queueing.move(Finding.objects.filter(case=case), case, case.stream, queue)
        queueing.update(case, queue=queue)  # its notes may describe the frames
    else:
        queueing.update(target := case, queue=queue, is_overdue=False, **NO_LEASE)
    summary = Reason("Sent the case to the restricted queue.")
    HistoryEntry.objects.create(stream=case.stream, case=target, user=user, summary=summary, note=note)


def _escalation_queue(queue: Queue) -> Queue:
    if not queue.members_only:
        return Queue.objects.get(name=Queue.ESCALATED)
    twin = {"name": f"escalated-from-{queue.pk}", "leads_only": True}
    return Queue.objects.get_or_create(escalated_from=queue, defaults=twin)[0]


def lock_case(case_id: int, user: User, *, even_if: Q | None = None) -> Case:
    """Lock the stream against intake and other deciders, then the case against claims.

    A case that is hidden from the user is not found, unless it meets `even_if`.
    """
    within_reach = visibility.cases(user) | Case.objects.filter(even_if) if even_if else visibility.cases(user)
    while True:
        streams = lock_streams([get_object_or_404(within_reach.only("stream"), pk=case_id).stream_id])
        case = get_object_or_404(Case.objects.select_for_update(no_key=True), pk=case_id)
        if case.stream_id in streams:  # else its stream was merged into another while we waited
            case.stream = streams[case.stream_id]
            return case


def check_lease(case: Case, user: User, lease: str) -> None:
    if not (case.is_open and case.holder_id == user.pk and case.lease and str(case.lease) == lease):
        raise lost(case, user)


def lost(case: Case, user: User) -> Conflict:
    """Why this user cannot act on this case, naming whoever can."""
    if case.status == CaseStatus.DECIDED:
        name = case.decisions.latest("pk").decider
        return Conflict(_("%(name)s has already decided this case.") % {"name": name}, holder=name)
    if case.status == CaseStatus.EMPTIED:
        return Conflict(_("This case has no findings left."), holder=None)
    if case.holder and case.holder != user:
        message = _("%(name)s has this case now.") if case.held_by else _("%(name)s has taken this case since you did.")
        return Conflict(message % {"name": case.holder}, holder=str(case.holder))
    return Conflict(_("Your lease on this case is no longer valid."), holder=None)


def _lease_end() -> datetime:
    return timezone.now() + timedelta(seconds=settings.LEASE_SECONDS)


def _fetch(**lookup: object) -> Case:
    return Case.objects.select_related("stream", "queue", "holder").get(**lookup)
