"""What keeps the benchmark's figures, held as counts and plans rather than as times."""

import asyncio
import copy
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest
from django.db import OperationalError, connection, connections, transaction
from django.db.models import F
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from config.celery import DRAINS
from config.web.callback_groups import CallbackGroups
from config.wsgi import django_application
from moderation.intake import inbox, known_accounts, recording
from moderation.intake.batches import process_due
from moderation.models import Case, Delivery, Finding, Stream, Watch, inserts, prepared, updates
from moderation.review import claims
from moderation.streams.state import lock_streams
from moderation.work import sweeps
from tests.support.senders import signed
from tests.support.waiting import at_once
from vendors.models import Account
from vendors.simulation.scenes import Scene
from vendors.tencent.parser import REDACTOR


def test_a_callback_is_one_insert(tencent, monkeypatch):
    monkeypatch.setattr(known_accounts, "FRESH_SECONDS", 60)
    tencent.store(tencent.frame())
    with CaptureQueriesContext(connection) as queries:
        tencent.store(tencent.frame())
    assert [query["sql"][:6] for query in queries] == ["INSERT"]


def test_a_change_by_this_process_counts_at_once_and_by_another_when_the_memory_is_stale(tencent, admin, monkeypatch):
    def status():
        return tencent.post(signed("tencent", tencent.frame())).status_code

    monkeypatch.setattr(known_accounts, "FRESH_SECONDS", 600)
    for enabled, expected in ((True, 200), (False, 404), (True, 200)):
        admin.api.patch(f"/api/v1/accounts/{tencent.account.pk}/", {"enabled": enabled})
        assert status() == expected
    Account.objects.update(enabled=False)
    monkeypatch.setattr(known_accounts, "FRESH_SECONDS", 0)
    assert status() == 404


@pytest.mark.django_db(transaction=True)
@pytest.mark.parametrize(("fails", "status"), [(False, 200), (True, 503)])
def test_callbacks_that_come_together_share_one_commit_and_its_fate(tencent, monkeypatch, fails, status):
    inserts, insert = [], inbox.insert

    def counted(group):
        inserts.append(len(group))
        if fails:
            raise OperationalError("disk I/O error")
        insert(group)

    async def arrive_together(bodies):
        groups = CallbackGroups(django_application, threads)
        scope = {"method": "POST", "path": tencent.path, "query_string": b"", "headers": [], "scheme": "http"}
        scope |= {"server": None, "client": None, "http_version": "1.1"}
        sent = [groups.answer(scope, SimpleNamespace(content=body, length=len(body))) for body in bodies]
        return [answer.status for answer in await asyncio.gather(*sent)]

    monkeypatch.setattr(inbox, "insert", counted)
    bodies = [*[signed("tencent", tencent.frame()).body] * 8, b"{}"]
    with ThreadPoolExecutor(1) as threads:
        (answers,) = at_once(lambda: asyncio.run(arrive_together(bodies)))
        threads.submit(connections.close_all)
    assert (answers, inserts, Delivery.objects.count()) == ([status] * 8 + [401], [8], 0 if fails else 8)


def test_claim_and_decide_take_a_fixed_number_of_queries(yidun, ana, django_assert_max_num_queries):
    yidun.send(*(yidun.frame(f"room-{number % 5}") for number in range(50)))
    with django_assert_max_num_queries(24):
        ana.decide_next("violation")


@pytest.mark.skipif(connection.vendor != "sqlite", reason="PostgreSQL has many writers.")
@pytest.mark.django_db(transaction=True)
def test_while_a_batch_is_worked_out_a_callback_is_stored_and_any_other_writer_waits(tencent, monkeypatch):
    monkeypatch.setattr(known_accounts, "FRESH_SECONDS", 60)
    first, draft, others, kept_waiting = tencent.flag(), recording.draft_finding, [], []

    def apart(work):
        with closing(connections["default"]):
            work()

    def store_as_the_callbacks_alias_does():
        connection.settings_dict = connection.settings_dict | {"ONLY_APPENDS": True}
        tencent.store(tencent.frame("other"))

    def meanwhile(report, watch):
        monkeypatch.setattr(recording, "draft_finding", draft)
        others.append(threads.submit(apart, lambda: Case.objects.update(version=F("version") * 10)))
        threads.submit(apart, store_as_the_callbacks_alias_does).result(timeout=60)
        kept_waiting.extend(wait(others, timeout=0.3).not_done)
        return draft(report, watch)

    tencent.store(tencent.frame())
    monkeypatch.setattr(recording, "draft_finding", meanwhile)
    with ThreadPoolExecutor() as threads:
        process_due()
    assert (len(kept_waiting), Case.objects.get(pk=first.case_id).version) == (1, 20)
    assert list(Delivery.objects.values_list("status", "attempts")) == [("processed", 1)] * 3


@pytest.mark.skipif(connection.vendor != "sqlite", reason="PostgreSQL has many writers.")
@pytest.mark.django_db(transaction=True)
def test_a_batchs_passes_are_made_ready_before_its_first_write(tencent, monkeypatch):
    tencent.flag()
    tencent.store(tencent.frame(), tencent.frame(scene=Scene.PRESENTER))
    was_writing, prepare = {}, Finding._prepare_related_fields_for_save

    def noting(finding, *arguments):
        was_writing[finding.suggestion == "pass"] = connection.connection.in_transaction
        prepare(finding, *arguments)

    monkeypatch.setattr(Finding, "_prepare_related_fields_for_save", noting)
    process_due()
    assert (was_writing, Case.objects.get().findings.count()) == ({True: False, False: True}, 2)


@pytest.mark.django_db(transaction=True)
def test_a_batch_that_fails_after_its_first_write_leaves_nothing_behind(tencent, monkeypatch):
    monkeypatch.setattr(recording, "count_findings", lambda findings, *_: findings and 1 / 0)
    tencent.send(tencent.frame())
    assert (Stream.objects.count(), Finding.objects.count(), Delivery.objects.get().status) == (0, 0, "pending")


@pytest.mark.parametrize("one_queue", [False, True])
def test_a_claim_never_sorts_the_backlog(ana, one_queue):
    if connection.vendor == "postgresql":
        connection.cursor().execute("SET LOCAL enable_sort = off")  # on an empty table it would sort, rightly
    plan = claims.offered_to(ana.user, claims.queues_for(ana.user)[0] if one_queue else None)[:1].explain()
    assert ("case_urgency" in plan, "TEMP B-TREE" in plan or "Sort" in plan) == (True, False)


def test_a_new_delivery_is_written_once_more_and_a_pass_makes_no_details(tencent, monkeypatch):
    tencent.store(*(tencent.frame(scene=Scene.PRESENTER) for _ in range(3)))
    monkeypatch.setattr(REDACTOR, "details", lambda message: pytest.fail("Nobody asked."))
    with CaptureQueriesContext(connection) as queries:
        process_due()
    writes = [query for query in queries if query["sql"].startswith('UPDATE "moderation_delivery"')]
    assert (len(writes), list(Delivery.objects.values_list("status", "attempts"))) == (1, [("processed", 1)] * 3)


def test_the_quick_insert_stores_what_the_orm_would(yidun, monkeypatch):
    monkeypatch.setattr(inserts, "MOST_VALUES", 60)  # two rows to a statement
    first = yidun.flag(changes={"odd": {"引号": ["'\"%s", 1.5, None]}})
    twins = [copy.copy(first) for _ in range(5)]
    for number, twin in enumerate(twins):
        twin.pk, twin.key = None, f"key {number}"
    Finding.objects.bulk_create(twins[:1]), inserts.insert(twins[1:])
    stored = {row.pop("key"): (row.pop("id"), row) for row in Finding.objects.values()}
    assert [stored[twin.key] for twin in twins] == [(twin.pk, stored["key 0"][1]) for twin in twins]


@pytest.mark.parametrize("model", [Finding, Watch, Stream])
def test_the_quick_update_stores_what_the_orm_would(yidun, model):
    names = [field.name for field in model._meta.concrete_fields if not field.primary_key]
    yidun.flag("甲 '%s", changes={"odd": {"引号": ["'\"%s", 1.5, None]}}), yidun.flag("b"), yidun.flag("untouched")
    before, stored = list(model.objects.order_by("pk").values()), []
    for update in (model.objects.bulk_update, updates.update_each):
        first, second, _ = model.objects.order_by("pk")
        stale = copy.copy(second)
        second.started_at = second.created_at = second.received_at = datetime(2020, 2, 29, 1, 2, 3, 4, UTC)
        with transaction.atomic():
            update([first, second, stale], names)
            stored.append(list(model.objects.order_by("pk").values()))
            transaction.set_rollback(True)
    assert stored[0] == stored[1]
    assert [row == old for row, old in zip(stored[1], before, strict=True)] == [True, False, True]


def test_the_quick_update_follows_a_relation_saved_since_and_refuses_an_unsaved_row(yidun):
    finding, stream = yidun.flag(), Stream(name="later")
    finding.stream = stream
    stream.save()
    updates.update_each([finding], ["stream"])
    assert Finding.objects.get().stream.name == "later"
    with pytest.raises(ValueError, match="not been saved"):
        updates.update_each([Stream(name="new")], ["title"])


@pytest.mark.parametrize("names", [[], ["甲"], ["stand-in-1", "%s'"], [f"room-{number}" for number in range(40)]])
def test_a_prepared_query_answers_as_the_orm_does(database, names):
    def build(names, since, after):
        return Stream.objects.filter(name__in=names, created_at__gte=since, pk__gt=after).order_by("pk")

    query, since = prepared.reading(build), timezone.now()
    Stream.objects.bulk_create(Stream(name=name) for name in [*names, "other"])
    for arguments in ((names, since, 0), (names, timezone.now(), 0), (names[::-1], since, 0), (names, since, 10**30)):
        assert query(*arguments) == list(build(*arguments))
    assert len(query(names, since, 0)) == len(names)


@pytest.mark.parametrize(
    "build",
    [
        lambda name, now: Stream.objects.filter(name__startswith=name),
        lambda name, now: Stream.objects.filter(name=name.upper()),
        lambda name, now: Stream.objects.filter(created_at__gt=now - timedelta(hours=1)),
        lambda name, now: Stream.objects.filter(created_at__gt=timezone.now()),
    ],
    ids=["a pattern", "a changed text", "a changed time", "the clock"],
)
def test_a_query_that_does_not_just_pass_its_arguments_on_is_refused(database, build):
    with pytest.raises(TypeError, match="cannot be prepared"):
        prepared.reading(build)("room", timezone.now())


def test_a_prepared_query_may_depend_on_whether_an_argument_is_empty(database):
    query = prepared.reading(lambda name: Stream.objects.filter(name=name) if name else Stream.objects.all())
    Stream.objects.bulk_create([Stream(name="a"), Stream(name="b")])
    assert [len(query(name)) for name in ("a", "", "c")] == [1, 2, 0]
    with pytest.raises(TypeError, match="by position"):
        query(name="a")


@pytest.mark.django_db(transaction=True)
def test_a_lock_outside_a_transaction_raises(yidun, ana):
    case = yidun.flag().case
    for lock in (lambda: lock_streams([case.stream_id]), lambda: claims.lock_case(case.pk, ana.user)):
        with pytest.raises(transaction.TransactionManagementError):
            lock()


def test_an_idle_sweep_starts_nothing_and_due_work_is_found_at_once(tencent, later):
    tasks = list(DRAINS)
    later(seconds=31)
    assert (sweeps.worth_starting(tasks), sweeps.worth_starting(tasks)) == (tasks, [])
    tencent.store(tencent.frame())
    assert sweeps.worth_starting(tasks) == ["intake.process_deliveries"]
    process_due()
    assert sweeps.worth_starting(tasks) == ["evidence.copy_evidence"]
