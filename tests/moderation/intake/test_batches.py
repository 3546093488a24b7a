from datetime import timedelta

import pytest
from django.db import OperationalError, connection
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from moderation.intake import batches, recording
from moderation.models import Case, Delivery, Finding
from moderation.work import due
from tests.support.waiting import at_once
from vendors.simulation.scenes import Scene


def process_through_retries(times=batches.MAX_ATTEMPTS + 2):
    for _ in range(times):
        batches.process_due()
        Delivery.objects.filter(status="pending").update(due_at=timezone.now())


def test_the_number_of_queries_does_not_grow_with_the_batch(tencent):
    def queries_for(streams):
        tencent.store(*(tencent.frame(f"{streams}-{number}") for number in range(streams)))
        with CaptureQueriesContext(connection) as queries:
            batches.process_due()
        return len(queries)

    assert queries_for(2) == queries_for(30)
    assert Case.objects.count() == 32


def test_a_delivery_that_cannot_be_written_holds_up_no_other(tencent, monkeypatch):
    draft = recording.draft_finding
    monkeypatch.setattr(recording, "draft_finding", lambda r, w: 1 / 0 if w.stream.name == "bad" else draft(r, w))
    tencent.send(tencent.frame("before"), tencent.frame("bad"), tencent.frame("after"))
    assert {case.stream.name for case in Case.objects.all()} == {"before", "after"}
    process_through_retries()
    assert "ZeroDivisionError" in str(Delivery.objects.get(status="failed").error)


def test_database_trouble_never_fails_a_delivery(tencent, monkeypatch):
    def locked(*_):
        raise OperationalError("database is locked")

    tencent.store(tencent.frame(), tencent.frame())
    with monkeypatch.context() as patch:
        patch.setattr(batches, "record", locked)
        process_through_retries()
    batches.process_due()
    assert Finding.objects.count() == 2


def test_a_dead_workers_batch_is_taken_over_when_its_lease_ends(tencent):
    tencent.store(tencent.frame())
    abandoned = due.claim_one(Delivery.objects.all(), seconds=10)
    batches.process_due()
    assert not Finding.objects.exists()
    Delivery.objects.update(leased_until=timezone.now())
    batches.process_due()
    assert Finding.objects.count() == 1
    assert due.settle(due.held(abandoned), status="failed") == 0


def test_a_first_retry_comes_within_five_seconds_and_the_last_pause_repeats():
    assert due.next_try(1, (1, 60)) - timezone.now() <= timedelta(seconds=1)
    assert timedelta(seconds=47) < due.next_try(9, (1, 60)) - timezone.now() <= timedelta(seconds=60)


@pytest.mark.parametrize("time", [None, 0, "soon", 4_000_000_000])
def test_a_bad_time_falls_back_to_the_time_of_receipt(tencent, time):
    finding = tencent.flag(changes={"screenshotTime": time})
    assert finding.captured_at == finding.received_at


@pytest.mark.parametrize("scene", [Scene.PRESENTER, Scene.BANNER])
def test_a_frame_that_comes_again_with_a_worse_suggestion_is_not_a_repeat(tencent, scene):
    frame = tencent.frame(scene=scene)
    tencent.send(frame, frame | {"suggestion": "Block", "label": "Porn"})
    assert Case.objects.get().suggestion == "block"


@pytest.mark.django_db(transaction=True)
def test_workers_that_race_over_repeats_record_each_finding_once(yidun, monkeypatch):
    monkeypatch.setattr(batches, "BATCH_SIZE", 5)
    frames = [yidun.frame(f"room-{number % 3}") for number in range(10)]
    yidun.store(*frames, *reversed(frames), *frames)
    at_once(*[batches.process_due] * 6)
    process_through_retries()
    assert Delivery.objects.filter(status="processed").count() == 30
    assert sorted(Case.objects.values_list("finding_count", "version")) == [(3, 3), (3, 3), (4, 4)]
    assert Finding.objects.count() == 10
