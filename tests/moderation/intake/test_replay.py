from contextlib import contextmanager
from dataclasses import replace

import pytest

from moderation.intake.batches import process_due, replay
from moderation.models import Case, Coverage, Decision, Delivery, Evidence, Finding, Stream, Watch
from moderation.retention.purging import purge_due
from vendors.events import LabelEvent, Unreadable
from vendors.explanations import Explanation
from vendors.simulation.scenes import Scene
from vendors.tencent.adapter import TencentAdapter
from vendors.yidun.adapter import YidunAdapter


@contextmanager
def faulty_parser(spoil, adapter=TencentAdapter):
    parse = adapter.parse
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(adapter, "parse", lambda self, body: [spoil(event) for event in parse(self, body)])
        yield


def replay_all():
    replay(Delivery.objects.all())
    process_due()
    assert set(Delivery.objects.values_list("status", flat=True)) == {"processed"}


def test_a_failed_delivery_is_replayed_from_the_admin(tencent, admin):
    with faulty_parser(lambda event: 1 / 0):
        tencent.send(tencent.frame())
    delivery = Delivery.objects.get(status="failed")
    assert "ZeroDivisionError" in admin.read("/admin/moderation/delivery/")
    admin.pages.post(f"/admin/moderation/delivery/{delivery.pk}/replay/")
    process_due()
    assert Case.objects.get().waiting_since == delivery.received_at


def test_replaying_a_good_delivery_changes_nothing(yidun, admin):
    yidun.flag()
    before = [admin.rows(path) for path in ("findings/", "cases/", "streams/")]
    assert admin.post(f"deliveries/{Delivery.objects.get().pk}/replay/").status_code == 202
    process_due()
    assert [admin.rows(path) for path in ("findings/", "cases/", "streams/")] == before


def test_a_frame_wrongly_passed_is_queued(tencent):
    with faulty_parser(lambda event: replace(event, suggestion="pass", labels=(), text="")):
        wrong = tencent.flag(block=True)
    replay_all()
    finding = Finding.objects.get()
    assert (finding.pk, finding.case.suggestion, finding.labels.get().category) == (wrong.pk, "block", "ad")
    assert (finding.text, finding.evidence.get().status) == ("Cheap followers! Call 555-0142", "pending")


def test_a_frame_wrongly_flagged_leaves_the_queue(tencent, ana):
    with faulty_parser(lambda event: replace(event, suggestion="block")):
        tencent.flag(scene=Scene.PRESENTER)
    replay_all()
    assert (Finding.objects.get().case, ana.claim(), Case.objects.get().status) == (None, None, "emptied")


@pytest.mark.parametrize(("vendor", "adapter"), [("tencent", TencentAdapter), ("yidun", YidunAdapter)])
def test_findings_move_to_the_right_stream_and_the_wrong_one_goes(vendor, adapter, request, database):
    sender = request.getfixturevalue(vendor)
    with faulty_parser(lambda e: replace(e, origin=replace(e.origin, stream_name="wrong"), key=e.key + "!"), adapter):
        sender.flag("right")
        sender.flag("right")
    replay_all()
    case = Case.objects.get()
    assert (Stream.objects.get().name, Watch.objects.get().stream, case.finding_count) == ("right", case.stream, 2)


def test_a_frame_dropped_as_a_false_repeat_comes_back(tencent):
    with faulty_parser(lambda event: replace(event, key="all alike")):
        tencent.send(tencent.frame(), tencent.frame())
    replay_all()
    assert Case.objects.get().finding_count == 2


def test_a_repeat_wrongly_kept_is_dropped(tencent):
    frame, keys = tencent.frame(), iter("ab")
    with faulty_parser(lambda event: replace(event, key=next(keys))):
        tencent.send(frame, frame)
    replay_all()
    assert Finding.objects.count() == Case.objects.get().finding_count == 1


def test_a_wrong_link_is_copied_anew(tencent):
    with faulty_parser(lambda event: replace(event, media_url="nonsense")):
        tencent.flag()
    replay_all()
    assert Evidence.objects.get().source_url.startswith(tencent.media.url)


def test_a_decision_is_not_touched(tencent, ana):
    wrong_labels = (LabelEvent("porn"),)
    with faulty_parser(lambda e: replace(e, origin=replace(e.origin, stream_name="wrong"), labels=wrong_labels)):
        tencent.flag()
    ana.decide_next("violation")
    before = [list(model.objects.values()) for model in (Decision, Coverage, Case)]
    replay_all()
    assert [list(model.objects.values()) for model in (Decision, Coverage, Case)] == before
    assert Finding.objects.get().labels.get().category == "ad"


def test_a_replay_that_fails_removes_nothing(tencent):
    finding = tencent.flag()
    with faulty_parser(lambda event: Unreadable(Explanation("No."))):
        replay(Delivery.objects.all())
        process_due()
    assert (Delivery.objects.get().status, Case.objects.get(status="open").findings.get()) == ("failed", finding)


@pytest.mark.parametrize("is_flagged", [False, True])
def test_a_purged_pass_is_not_counted_again(tencent, lead, later, settings, is_flagged):
    settings.KEEP_DAYS = settings.KEEP_DAYS | {"deliveries": 30}
    with faulty_parser(lambda event: replace(event, suggestion="pass", labels=())):
        tencent.flag(scene=Scene.BANNER if is_flagged else Scene.PRESENTER)
    later(days=4), purge_due(), replay_all()
    assert [(row["category"], row["count"]) for row in lead.rows("reports/findings/")] == [
        ("ad" if is_flagged else None, 1)
    ]
    assert Case.objects.count() == is_flagged


def test_a_legal_hold_follows_a_finding_that_a_replay_moves(tencent, lead):
    with faulty_parser(lambda event: replace(event, origin=replace(event.origin, stream_name="wrong"))):
        lead.post(f"streams/{tencent.flag().stream_id}/hold/", held=True)
    replay_all()
    assert (Finding.objects.get().stream.name, Finding.objects.get().stream.legal_hold) == ("room", True)
