"""Fill an empty database as the first release would have, migrate it, and print what came of it."""

import json
import uuid
from datetime import timedelta

from django.db import connection
from django.db.migrations.executor import MigrationExecutor
from django.db.migrations.loader import MigrationLoader
from django.utils import timezone

from moderation import models
from moderation.cases.searching import search_findings
from moderation.enforcement import upkeep
from tests.support.roomy_stack import with_roomy_stack
from vendors.explanations import Explanation

FIRST_RELEASE = [("moderation", "0009_indexes"), ("vendors", "0003_access_and_retention")]
BEFORE_STATEMENTS = [("moderation", "0025_incidents_alerts_and_standbys")]
NOT_STOPPED = Explanation("The check could not be stopped, and may still be running. %(reason)s", reason="")
TRIGGERS = {
    "sqlite": "SELECT sql FROM sqlite_master WHERE type = 'trigger'",
    "postgresql": "SELECT pg_get_triggerdef(oid) FROM pg_trigger WHERE NOT tgisinternal",
}


def fill(apps):
    def add(model, /, **fields):
        return apps.get_model("vendors" if model == "Account" else "moderation", model).objects.create(**fields)

    apps.get_model("vendors", "Account").make_polling_key = lambda account: None  # a past model has no methods

    now, key, keys = timezone.now(), uuid.uuid4(), {"secret_id": "id", "secret_key": "key"}
    tencent = add("Account", vendor="tencent", name="t", credentials=keys)
    shumei = add("Account", vendor="shumei", name="s", credentials={"access_key": "key"})
    stream, user = add("Stream", name="room", user_id="host"), add("User", username="ana")
    add("Alias", account=tencent, remote_name="key-b", stream=stream)
    address = {"domain": "push.example.com", "app": "live"}
    push = add(
        "Watch", stream=stream, account=tencent, remote_name="key-a", address=address, broadcast=key, wanted=True
    )
    task = add("Watch", stream=stream, account=shumei, ref="r", status="failed", error=NOT_STOPPED, ended_at=now)
    queue = apps.get_model("moderation", "Queue").objects.get(name="default")
    case = add("Case", stream=stream, queue=queue, status="decided", waiting_since=now)
    for watch, details in ((push, {}), (task, {"frameDetail": {"auxInfo": {"userId": 77}}})):
        about = {"account": watch.account, "stream": stream, "watch": watch, "case": case, "details": details}
        finding = add("Finding", key=str(watch.pk), captured_at=now, received_at=now, **about)
        add("Evidence", finding=finding, source_url="http://frames.example/1.jpg?signed")
    verdict = {"verdict": "violation", "category": "child_abuse", "action": "ban"}
    decision = add("Decision", case=case, stream=stream, version=2, decided_by=user, broadcast=key, **verdict)
    add("Ban", stream=stream, decision=decision, until=now + timedelta(30))
    sent = {"kind": "ban", "status": "done", "attempts": 1, "due_at": None, "give_up_at": now}
    add("Action", account=tencent, stream=stream, decision=decision, watch=push, **sent)


def migrate_as_the_first_release():
    """It had no squashed migration."""
    executor = MigrationExecutor(connection)
    executor.loader = MigrationLoader(connection, replace_migrations=False)
    executor.migrate(FIRST_RELEASE)


def print_what_migrations_made():
    """Without the order of columns and their defaults in the database, which an upgrade alone needs."""
    made, look = {}, connection.introspection
    with connection.cursor() as cursor:
        for table in look.table_names(cursor):
            columns = [
                (c.name, c.type_code, c.display_size, c.null_ok) for c in look.get_table_description(cursor, table)
            ]
            # SQLite numbers the constraints that have no name, and PostgreSQL names them after their history.
            constraints = [repr(sorted(each.items())) for each in look.get_constraints(cursor, table).values()]
            made[table] = [sorted(columns), sorted(constraints)]
        cursor.execute(TRIGGERS[connection.vendor])
        made["triggers"] = sorted(cursor.fetchall())
    for model in (models.Queue, models.DecisionReason):
        made[model.__name__] = [row | {"created_at": None} for row in model.objects.order_by("pk").values()]
    print(json.dumps(made, default=str))


def add_complaint(apps):
    """As the last release without statements kept one."""
    finding = apps.get_model("moderation", "Finding").objects.order_by("pk").first()
    finding.details = {"is_viewers": True}
    finding.save()
    complaints = apps.get_model("moderation", "Complaint").objects
    complaints.create(finding_id=finding.pk, reporter_id="viewer", category="ad", text="加ＷeChat", status="upheld")


@with_roomy_stack
def main():
    migrate_as_the_first_release()
    executor = MigrationExecutor(connection)
    fill(executor.loader.project_state(FIRST_RELEASE).apps)
    add_complaint(executor.migrate(BEFORE_STATEMENTS).apps)
    executor = MigrationExecutor(connection)
    executor.migrate(executor.loader.graph.leaf_nodes())
    upkeep.tend()
    findings, decision = models.Finding.objects.order_by("pk"), models.Decision.objects.get()
    outcome = {
        "people": [(finding.user_id, finding.is_guest) for finding in findings],
        "decision": [decision.user_id, decision.broadcast == findings[0].broadcast, decision.case.queue.name],
        "carriers": [(each["name"], each["address"]["app"]) for each in decision.broadcast_record.carriers],
        "states": [watch.state.name for watch in models.Watch.objects.order_by("pk")],
        "broadcasters": sorted(models.Broadcaster.objects.values_list("user_id", flat=True)),
        "frames": findings[0].main_evidence.frame == models.Evidence.frame_of("http://frames.example/1.jpg"),
        "found": [each.complaints.get().text for each in search_findings(findings, "q", "加wechat")],
        "from viewers": [finding.main_evidence.is_viewers for finding in findings],
        "to ban": sorted(
            models.Action.objects.filter(status="pending").values_list("carrier_name__remote_name", "kind")
        ),
    }
    print(json.dumps(outcome))
    print_what_migrations_made()
