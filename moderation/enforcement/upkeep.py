"""What falls due with the mere passing of time: overdue cases, and bans that outlast a vendor's limit."""

from datetime import timedelta

from django.db import transaction
from django.utils import timezone

from moderation.models import Ban, Case, CaseStatus, EventType, Queue, VendorDeed
from moderation.records import events
from moderation.streams.state import lock_streams

TASK = "enforcement.tend"
BATCH_SIZE = 500


def tend() -> None:
    for queue in Queue.objects.all():
        _mark_overdue(queue)
    for ban in Ban.objects.filter(renew_at__lte=timezone.now()):
        _renew(ban)


def _mark_overdue(queue: Queue) -> None:
    deadline = timezone.now() - timedelta(seconds=queue.target_seconds)
    late = queue.cases.filter(status=CaseStatus.OPEN, is_overdue=False, waiting_since__lte=deadline)
    if late.exists():
        with transaction.atomic():
            cases = list(
                late.select_related("stream").select_for_update(skip_locked=True, of=["self"], no_key=True)[:BATCH_SIZE]
            )
            Case.objects.filter(pk__in=[case.pk for case in cases]).update(is_overdue=True)
            events.announce_cases(EventType.CASE_OVERDUE, cases)


@transaction.atomic
def _renew(ban: Ban) -> None:
    lock_streams([ban.stream_id])
    if Ban.objects.filter(pk=ban.pk, renew_at=ban.renew_at).update(renew_at=None):
        targets = dict(ban.decision.actions.filter(kind=VendorDeed.BAN).order_by("pk").values_list("account", "watch"))
        about = events.about(ban.decision)
        events.submit(
            [
                events.draft(VendorDeed.BAN, account_id=account, watch_id=watch, **about)
                for account, watch in targets.items()
            ]
        )
