from django.utils import timezone

from moderation.models import Appeal, EventType, User
from moderation.records import events


def close_appeal(appeal: Appeal, status: str, user: User, note: str) -> None:
    appeal.status = status
    appeal.resolved_by = user
    appeal.resolved_at = timezone.now()
    appeal.note = note
    appeal.save()
    decision, stream = appeal.decision, appeal.decision.stream
    data = {"id": appeal.pk, "decision": decision.pk, "status": status, "note": note, "resolved_by": str(user)}
    data |= {"stream": stream.pk, "stream_name": stream.name, "user_id": decision.user_id}
    events.announce(EventType.APPEAL_RESOLVED, [{"decision": decision, "stream_id": stream.pk, "payload": data}])
