"""Which stream and watch an event belongs to."""

import itertools
import time

import pytest

from moderation.intake.batches import process_due, replay
from moderation.models import Case, Delivery, Finding, Stream, Watch
from tests.support.senders import Tencent, sighting
from vendors.shumei.simulator import messages as shumei_messages
from vendors.tencent.simulator.messages import push
from vendors.yidun.simulator import messages as yidun_messages

T = int(time.time()) - 3600


def status():
    return Stream.objects.get().status


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))), ids=str)
@pytest.mark.parametrize("together", [True, False], ids=["one batch", "three batches"])
def test_start_frame_and_end_in_any_order_leave_one_ended_watch(tencent, order, together):
    events = [push("room", "7", starts=True, at=T), tencent.frame(at=T + 5), push("room", "7", starts=False, at=T + 9)]
    for index in order:
        (tencent.store if together else tencent.send)(events[index])
    tencent.send(*events)
    watch = Watch.objects.get()
    assert (status(), watch.status, watch.remote_id, watch.started_at.timestamp()) == ("ended", "ended", "7", T)
    assert Case.objects.get().is_live is False


def test_a_stream_goes_live_again_and_keeps_its_history(tencent):
    tencent.flag(at=T)
    tencent.end(at=T + 10)
    tencent.start(sequence="2", at=T + 20)
    assert (status(), Watch.objects.count(), Case.objects.get().is_live) == ("live", 2, True)


def test_a_late_frame_belongs_to_its_own_broadcast(tencent):
    tencent.start(sequence="1", at=T)
    tencent.end(sequence="1", at=T + 10)
    tencent.start(sequence="2", at=T + 20)
    assert [tencent.flag(at=T + late).watch.remote_id for late in (5, 25)] == ["1", "2"]


def test_a_frame_long_after_the_end_is_a_broadcast_whose_start_was_lost(tencent):
    tencent.end(at=T)
    tencent.flag(at=T + 2)
    assert status() == "ended"
    tencent.flag(at=T + 600)
    assert status() == "live"


def test_a_stream_is_live_while_its_backup_push_is(tencent):
    tencent.start(sequence="primary")
    tencent.start(sequence="backup")
    tencent.end(sequence="primary")
    assert status() == "live"
    tencent.end(sequence="backup")
    assert status() == "ended"


def test_equal_names_from_two_accounts_are_two_streams(tencent, media):
    frame = tencent.frame()
    tencent.send(frame)
    Tencent(media).send(frame)
    assert Stream.objects.count() == Case.objects.count() == 2


def test_long_names_that_start_alike_are_two_streams(tencent):
    assert tencent.flag("n" * 300 + "a").stream != tencent.flag("n" * 300 + "b").stream


def test_each_finding_that_names_no_stream_gets_its_own(tencent):
    first, second = tencent.flag(""), tencent.flag("")
    assert first.stream != second.stream
    assert (first.stream.is_named, first.case.status) == (False, "open")


def test_a_finding_never_reopens_an_ended_task(yidun):
    yidun.send(yidun_messages.finish("v2", "task-room", "room"))
    assert yidun.flag(at=time.time() + 600).case is not None
    assert status() == "ended"


@pytest.mark.parametrize("together", [True, False])
def test_a_finish_that_names_no_room_still_ends_its_watch(shumei, together):
    (shumei.store if together else shumei.send)(shumei.frame())
    shumei.send(shumei_messages.finish("v4", "request-room", {}))
    assert (Stream.objects.get().name, status()) == ("room", "ended")


def test_a_finish_that_comes_first_and_names_no_room_takes_the_name_later(shumei):
    shumei.send(shumei_messages.finish("v4", "request-room", {}))
    finding = shumei.flag("room")
    assert (finding.stream.name, finding.stream.status) == ("room", "ended")


def test_a_pull_failure_fails_the_watch_in_words(shumei, ana):
    shumei.send(shumei_messages.finish("v3", "r", {"room": "room"}, error_code=3003))
    (watch,) = ana.rows("streams/")[0]["watches"]
    assert (watch["status"], watch["error"]) == ("failed", "Shumei found no such stream.")


def test_a_verdict_by_yiduns_reviewer_is_one_entry_in_the_history(yidun, ana):
    review = yidun_messages.review("task", "room", 2, "衣着暴露")
    yidun.send(review, review)
    yidun.send(review)
    assert set(Delivery.objects.values_list("status", flat=True)) == {"processed"}
    page = ana.read(Stream.objects.get().get_absolute_url())
    assert page.count("reviewer gave a warning") == 1
    assert "衣着暴露" in page
    assert not Finding.objects.exists()


def test_findings_that_had_only_an_id_for_a_name_join_the_stream_once_it_is_named(shumei):
    shumei.send(shumei_messages.frame("v4", "request-room", {}, sighting(shumei.media)))
    shumei.flag("room")
    assert (Stream.objects.get().name, Watch.objects.get().remote_name) == ("room", "room")
    assert Case.objects.get().finding_count == 2


def test_replaying_a_message_that_names_no_stream_moves_nothing(yidun):
    yidun.send({"taskId": "task-room", "status": 101})
    yidun.flag("room")
    replay(Delivery.objects.filter(findings=None))
    process_due()
    assert Stream.objects.get().name == Watch.objects.get().stream.name == "room"


def test_the_late_end_of_an_earlier_push_does_not_end_this_one(tencent):
    tencent.flag(at=T + 500)
    tencent.end(at=T)
    assert status() == "live"


def test_a_late_frame_with_no_time_does_not_bring_the_stream_back(tencent):
    tencent.end(at=T)
    tencent.flag(changes={"screenshotTime": None})
    assert (status(), Watch.objects.count()) == ("ended", 1)
