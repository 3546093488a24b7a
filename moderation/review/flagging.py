from datetime import datetime

from django.db import transaction
from django.utils import timezone

from moderation.cases import queueing
from moderation.cases.routing import queue_name_for
from moderation.evidence.copying import request_copies
from moderation.models import Finding, HistoryEntry, Label, Origin, Queue, User, Watch
from moderation.streams.state import lock_streams
from vendors.reasons import Reason
from vendors.text import digest
from vendors.vocabulary import Kind, Suggestion


@transaction.atomic
def flag_by_hand(
    user: User, watch: Watch, url: str, captured_at: datetime, category: str, *, was_passed: bool
) -> Finding:
    """Queue a frame that no vendor flagged. No rule decides it: a person asked for it to be looked at."""
    stream, key = lock_streams([watch.stream_id])[watch.stream_id], digest("by hand", watch.pk, url, category)
    if flagged := Finding.objects.filter(key=key).first():
        return flagged
    finding = Finding(
        account_id=watch.account_id,
        stream=stream,
        watch=watch,
        key=key,
        origin=Origin.PASSED_THEN_FLAGGED if was_passed else Origin.HAND,
        kind=Kind.SCREENSHOT,
        suggestion=Suggestion.REVIEW,
        category=category,
        captured_at=captured_at,
        received_at=timezone.now(),
        media_url=url,
    )
    label = Label(finding=finding, category=category)
    queueing.enqueue([(finding, queueing.Route(Queue.objects.get(name=queue_name_for(finding, [label]))))])
    finding.save()
    label.save()
    request_copies([finding])
    HistoryEntry.objects.create(stream=stream, case=finding.case, user=user, summary=Reason("Flagged a frame by hand."))
    return finding
