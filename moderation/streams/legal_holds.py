from django.db import transaction

from moderation.models import AuditEvent, Stream
from moderation.records import audit


@transaction.atomic
def set_legal_hold(stream: Stream, is_held: bool) -> None:
    """Set or lift the hold. It covers the whole stream, as an undo or a replay can move findings from case to case."""
    if Stream.objects.filter(pk=stream.pk).exclude(legal_hold=is_held).update(legal_hold=is_held):
        audit.record(AuditEvent.LEGAL_HOLD, f"stream {stream}", held=is_held)
