"""Write actions. Call inside the transaction of whatever they announce, so that both are committed or neither."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import timedelta
from typing import Any

from django.db.models import Q, QuerySet
from django.utils import timezone

from moderation.models import Action, Case, Decision, EventType, Watch, Webhook, prepared
from moderation.work.nudge import nudge
from moderation.work.task_names import SEND_ACTIONS

TASK = SEND_ACTIONS
KEEP_TRYING = timedelta(days=3)


def subscribers(event: str) -> list[Webhook]:
    return [webhook for webhook in _enabled() if event in webhook.events]


@prepared.reading
def _enabled() -> QuerySet[Webhook]:
    return Webhook.objects.filter(enabled=True).only("events")


def draft(kind: str, *, webhook_id: int | None = None, account_id: int | None = None, **fields: Any) -> Action:
    lane = f"account-{account_id}" if account_id else f"webhook-{webhook_id}"
    give_up_at = timezone.now() + KEEP_TRYING
    return Action(kind=kind, webhook_id=webhook_id, account_id=account_id, lane=lane, give_up_at=give_up_at, **fields)


def about(decision: Decision) -> dict[str, Any]:
    return {"decision": decision, "stream_id": decision.stream_id}


def submit(actions: Sequence[Action]) -> None:
    if not actions:
        return
    # One that is backing off would keep these waiting behind it, so it gets its next try now.
    ordered = [action for action in actions if action.decision_id]
    same_stream = Q(lane__in={a.lane for a in ordered}, stream__in={a.stream_id for a in ordered})
    ahead = Action.objects.filter(same_stream | Q(carrier_name__in={a.carrier_name_id for a in ordered} - {None}))
    ahead.filter(due_at__gt=timezone.now()).update(due_at=timezone.now())
    Action.objects.bulk_create(actions)
    nudge(TASK)


def announce(event: str, messages: Iterable[dict[str, Any]], webhooks: Iterable[Webhook] | None = None) -> None:
    """Queue each message, the fields of an action, for each webhook. They are read only if someone listens."""
    if webhooks := list(subscribers(event) if webhooks is None else webhooks):
        submit([draft(event, webhook_id=webhook.pk, **fields) for fields in messages for webhook in webhooks])


def announce_cases(event: str, cases: Sequence[Case], users: Mapping[int, str] | None = None) -> None:
    """Tell the webhooks of these cases.

    A case is about the user on its first finding. `users` gives that for cases whose findings are not saved yet.
    """

    def message(case: Case) -> dict[str, Any]:
        stream_name = case.stream.name
        user_id = users[case.pk] if users else case.findings.order_by("pk").values_list("user_id", flat=True).first()
        data = {
            "id": case.pk,
            "stream": case.stream_id,
            "stream_name": stream_name,
            "user_id": user_id,
            "queue": case.queue_id,
            "suggestion": case.suggestion,
            "waiting_since": case.waiting_since.isoformat(),
        }
        return {"stream_id": case.stream_id, "payload": data}

    if cases:
        announce(event, map(message, cases))


def announce_failed_watches(watches: Sequence[Watch]) -> None:
    def message(watch: Watch) -> dict[str, Any]:
        data = {
            "id": watch.pk,
            "account": watch.account_id,
            "stream": watch.stream_id,
            "stream_name": watch.stream.name,
        }
        return {"stream_id": watch.stream_id, "payload": data | {"status": watch.status, "error": str(watch.error)}}

    if watches:
        announce(EventType.WATCH_FAILED, map(message, watches))
