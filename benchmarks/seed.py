"""Fill a migrated database with simulated rows, far quicker than intake could. Run as a script by the benchmark."""

import json
import os
import sys
import uuid
from collections.abc import Callable
from datetime import datetime, timedelta
from typing import Any

import django
from django.apps import apps
from django.core.management.color import no_style
from django.db import connection, transaction
from django.utils import timezone

LIVE_STREAMS, FRAMES_PER_DECISION, DAYS = 5000, 3, 6
CATEGORIES = ("ad", "porn", "illegal", "violence", "qr_code")
LEAD_PASSWORD = "only for the benchmark"
VENDORS = ("tencent", "yidun", "shumei")


def insert(name: str, count: int, /, **given: Any) -> None:
    """Rows with ids from 1. A value is a constant, or a function of the row's index that gives it as SQL takes it."""
    model = apps.get_model("moderation", name)
    given = ({"id": lambda index: index + 1} if model._meta.pk.name == "id" else {}) | given
    columns: dict[str, Callable[[int], Any]] = {}
    for field in model._meta.concrete_fields:
        value = given.get(field.name, field.get_default())
        if not callable(value):
            is_json = field.get_internal_type() == "JSONField" and value is not None
            value = _constant(json.dumps(value) if is_json else field.get_db_prep_save(value, connection))
        columns[connection.ops.quote_name(str(field.column))] = value
    table = f"{model._meta.db_table} ({', '.join(columns)})"
    rows: Any = ([value(index) for value in columns.values()] for index in range(count))
    with connection.cursor() as cursor:
        if connection.vendor == "sqlite":
            cursor.executemany(f"INSERT INTO {table} VALUES ({', '.join(['%s'] * len(columns))})", rows)
        else:
            with cursor.copy(f"COPY {table} FROM STDIN") as copy:
                for row in rows:
                    copy.write_row(row)
        for statement in connection.ops.sequence_reset_sql(no_style(), [model]):
            cursor.execute(statement)


def _constant(value: Any) -> Callable[[int], Any]:
    value = getattr(value, "obj", value) if not isinstance(value, memoryview) else bytes(value)
    return lambda index: value


def spread(count: int) -> tuple[Callable[[int], Any], Callable[[int], int]]:
    """Times that rise evenly over the last days, and their hours."""
    start = timezone.now() - timedelta(DAYS)

    def moment(index: int) -> datetime:
        return start + timedelta(DAYS * index / count)

    return lambda i: connection.ops.adapt_datetimefield_value(moment(i)), lambda i: int(moment(i).timestamp() // 3600)


def fill(open_cases: int, findings: int) -> None:
    """One finding in ten is in a decided case, each open case has one, and the rest passed."""
    account = apps.get_model("vendors", "Account")._default_manager.create(
        vendor="tencent", name="simulated past", credentials={"callback_key": "unused"}
    )
    user = apps.get_model("moderation", "User")._default_manager.create(username="simulated-moderator").pk
    apps.get_model("moderation", "User")._default_manager.create_user("lead", password=LEAD_PASSWORD, role="lead")
    decided = findings // 10 // FRAMES_PER_DECISION
    flagged, streams = decided * FRAMES_PER_DECISION + open_cases, max(open_cases, LIVE_STREAMS)
    every, now = findings // flagged, timezone.now()

    def case_of(nth: int) -> int:
        return (
            nth // FRAMES_PER_DECISION + 1 if nth < flagged - open_cases else nth - (flagged - open_cases) + decided + 1
        )

    def stream_of(case: int) -> int:
        return (case - 1) % LIVE_STREAMS + 1 if case <= decided else case - decided

    def if_flagged(value: Callable[[int], Any], otherwise: Callable[[int], Any]) -> Callable[[int], Any]:
        return lambda i: value(i // every) if i % every == 0 and i // every < flagged else otherwise(i)

    insert(
        "Stream",
        streams,
        name=lambda i: f"past-{i}",
        account=account.pk,
        title="模拟直播",
        status=lambda i: "live" if i < LIVE_STREAMS else "ended",
    )

    def broadcast_of(stream: Callable[[int], int]) -> Callable[[int], str]:
        return lambda i: uuid.UUID(int=stream(i)).hex

    insert(
        "Broadcast",
        streams,
        key=broadcast_of(lambda i: i + 1),
        stream=lambda i: i + 1,
        ended_at=lambda i: None if i < LIVE_STREAMS else connection.ops.adapt_datetimefield_value(now),
    )
    insert(
        "Watch",
        streams,
        broadcast_record=broadcast_of(lambda i: i + 1),
        stream=lambda i: i + 1,
        account=account.pk,
        status=lambda i: "running" if i < LIVE_STREAMS else "ended",
    )
    case_time, _ = spread(decided + open_cases)
    insert(
        "Case",
        decided + open_cases,
        stream=lambda i: stream_of(i + 1),
        queue=1,
        version=1,
        finding_count=1,
        status=lambda i: "decided" if i < decided else "open",
        severity=lambda i: 1 + i % 2,
        is_overdue=True,
        waiting_since=case_time,
        created_at=case_time,
    )
    time, _ = spread(findings)
    insert("Delivery", findings, account=account.pk, body=b"{}", status="processed", due_at=None, received_at=now)
    stream = if_flagged(lambda n: stream_of(case_of(n)), lambda i: i % LIVE_STREAMS + 1)
    insert(
        "Finding",
        findings,
        account=account.pk,
        stream=stream,
        watch=stream,
        broadcast_record=broadcast_of(stream),
        key=lambda i: f"{i:032}",
        kind="screenshot",
        suggestion=if_flagged(lambda n: "review", lambda i: "pass"),
        category=if_flagged(lambda n: CATEGORIES[n % 5], lambda i: ""),
        captured_at=time,
        received_at=time,
        details={"simulated": "x" * 1500},
        case=if_flagged(case_of, lambda i: None),
        case_version=if_flagged(lambda n: 1, lambda i: None),
    )
    insert("Label", flagged, finding=lambda n: n * every + 1, category=lambda n: CATEGORIES[n % 5], score=0.8)
    insert("SearchText", flagged, finding=lambda n: n * every + 1, text=lambda n: f"加我微信 wx{n} 今天下单包邮")

    at, hour = spread(decided)
    insert(
        "Decision",
        decided,
        case=lambda i: i + 1,
        stream=lambda i: stream_of(i + 1),
        broadcast_record=broadcast_of(lambda i: stream_of(i + 1)),
        version=1,
        decided_by=user,
        verdict=lambda i: "violation" if i % 2 else "allow",
        decided_at=at,
        hour=hour,
        waited_seconds=lambda i: i % 90,
        handled_seconds=lambda i: i % 9,
    )
    insert("Coverage", flagged - open_cases, decision=case_of, finding=lambda n: n * every + 1)
    insert("AuditEntry", decided, id=lambda i: i + 100, event="decision", at=at, subject=lambda i: f"decision {i}")
    judged = {"decision": lambda i: i + 1, "decided_at": at, "vendor": lambda i: VENDORS[i % 3], "decided": 3}
    judged |= {"category": lambda i: CATEGORIES[i % 5], "upheld": lambda i: 3 * (i % 2)}
    insert("CaseTally", decided, **judged)
    insert("ScoreTally", decided, band=lambda i: i % 7 + 3, **judged)
    insert(
        "FindingTally",
        DAYS * 24 * 150,
        hour=lambda i: hour(0) + i // 150 - 1,
        vendor=lambda i: VENDORS[i % 3],
        category=lambda i: CATEGORIES[i // 3 % 5],
        delay_band=lambda i: i // 15 % 10,
        total=10,
    )


if __name__ == "__main__":
    os.environ["DJANGO_SETTINGS_MODULE"] = "config.settings"
    django.setup()
    with transaction.atomic():
        fill(*map(int, sys.argv[1:]))
    if connection.vendor == "postgresql":  # as autovacuum would within a minute
        connection.cursor().execute("VACUUM ANALYZE")
