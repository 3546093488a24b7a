"""What no decision sets off: overdue cases, and bans that need another look."""

from datetime import timedelta

from django.db import transaction
from django.utils import timezone

from moderation.enforcement import bans, broadcaster_bans
from moderation.models import Action, ActionStatus, Ban, Case, CaseStatus, EventType, Queue
from moderation.records import events
from moderation.streams.state import lock_streams
from moderation.work.task_names import TEND_ENFORCEMENT

TASK = TEND_ENFORCEMENT
BATCH_SIZE = 500


def tend() -> None:
    for queue in Queue.objects.all():
        _mark_overdue(queue)
    for ban in Ban.objects.filter(renew_at__lte=timezone.now()):
        _review(ban)


def _mark_overdue(queue: Queue) -> None:
    deadline = timezone.now() - timedelta(seconds=queue.target_seconds)
    late = queue.cases.filter(status=CaseStatus.OPEN, is_overdue=False, waiting_since__lte=deadline)
    if late.exists():
        with transaction.atomic():
            locking = late.select_related("stream").select_for_update(skip_locked=True, of=["self"], no_key=True)
            cases = list(locking[:BATCH_SIZE])
            Case.objects.filter(pk__in=[case.pk for case in cases]).update(is_overdue=True)
            events.announce_cases(EventType.CASE_OVERDUE, cases)


@transaction.atomic
def _review(due: Ban) -> None:
    """Bring the carriers and the platform up to date with a ban.

    It is about to outlast the carrier's limit, its stream has a new name or user, or its user a new stream.
    """
    lock_streams([due.stream_id])
    row = Ban.objects.filter(pk=due.pk, stream=due.stream_id)
    if row.filter(renew_at=due.renew_at).update(renew_at=None):
        ban = row.select_related("stream", "decision__broadcast_record").get()
        bans.attach_names([ban] if ban.is_active else [])
        messages = broadcaster_bans.catch(ban)
        events.submit([action for action in bans.corrections(ban) if not _is_waiting(action)] + messages)


def _is_waiting(draft: Action) -> bool:
    """Whether the same action is queued already. A publisher who cannot be cut is noticed every few seconds."""
    same = {"carrier_name": draft.carrier_name, "kind": draft.kind, "decision": draft.decision}
    return Action.objects.filter(due_at__isnull=False, lease=None, status=ActionStatus.PENDING, **same).exists()
