from django.db import transaction

from moderation.audit import log
from moderation.models import AuditEvent, Stream


@transaction.atomic
def set_legal_hold(stream: Stream, is_held: bool) -> None:
    """It is on the whole stream, because an undo or a replay can move findings from case to case."""
    if Stream.objects.filter(pk=stream.pk).exclude(legal_hold=is_held).update(legal_hold=is_held):
        log.record(AuditEvent.LEGAL_HOLD, f"stream {stream}", held=is_held)
