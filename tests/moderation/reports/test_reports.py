"""Every figure against a data set small enough to work out on paper. The workings are in the comments."""

import time
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from django.utils import timezone

from moderation.enforcement.sending import send_due
from moderation.intake.batches import process_due, replay
from moderation.models import Case, Delivery, Rule
from moderation.reports.statistics import wilson
from tests.support.remotes import register
from vendors.simulation.scenes import Scene


def advert(tencent, stream, score, delay=4):
    changes = {"socre": score, "ocrResults": None, "objectResults": None}
    return tencent.flag(stream, changes=changes, at=time.time() - delay + 0.5)


def decide_after(person, waited, handled, *ruling, **details):
    claim, now = person.claim(), timezone.now()
    Case.objects.filter(pk=claim["case"]["id"]).update(
        waiting_since=now - timedelta(seconds=waited), claimed_at=now - timedelta(seconds=handled)
    )
    return person.decide(claim, *ruling, **details).json()


@pytest.fixture
def history(tencent, yidun, ana, bo, lead, receiver):
    # Tencent's adverts that people decided:  a: 95 ✓ 91 ✓ 72 ✓   b: 75 ✓ 61 ✗   c: 65 ✗
    for score in (95, 91, 72):
        advert(tencent, "a", score)
    decide_after(ana, 10, 2, "violation", action="cut")
    send_due()
    marked, _ = advert(tencent, "b", 75), advert(tencent, "b", 61)
    decide_after(ana, 20, 4, "violation", violating=[marked.pk])
    advert(tencent, "c", 65, delay=50)
    decide_after(bo, 90, 8, "allow")
    # Not to be counted: one that was undone and is waiting again, one that a rule decided, and a pass.
    advert(tencent, "undone", 99)
    ana.post(f"decisions/{ana.decide_next('violation')['id']}/undo/")
    lead.create("rules/", name="auto", mode="on", stream_pattern="auto", category="ad", outcome="violation")
    yidun.flag("auto")
    tencent.flag("clean", Scene.PRESENTER)


def test_the_scorecard(history, lead):
    # 4 of 6 upheld, in cases of 3, 2 and 1 frames: 6² / (9 + 4 + 1) = 2.571 effective cases.
    # Wilson with k = 3.8415 / 2.571 = 1.4939: (0.6667 + 0.7470 ± √(0.3320 + 0.5579)) / 2.4939 = 0.1886 to 0.9451.
    assert lead.rows("reports/vendors/") == [
        {
            "vendor": "tencent",
            "category": "ad",
            "decided": 6,
            "upheld": 4,
            "cases": 3,
            "upheld_share": pytest.approx(4 / 6),
            "interval_low": pytest.approx(0.1886, abs=1e-4),
            "interval_high": pytest.approx(0.9451, abs=1e-4),
            "too_few": True,
            "misses": 0,
            "median_delay_at_most_seconds": 5,
            "compared_cases": 0,
            "agreed_cases": 0,
        }
    ]
    page = lead.read("/reports/vendors/")
    assert all(text in page for text in ("67%", "19%", "95%", "Too few"))


def test_the_interval_matches_published_values():
    """Newcombe, Statistics in Medicine 17 (1998), table I."""
    assert wilson(81 / 263, 263) == pytest.approx((0.2553, 0.3662), abs=1e-4)
    assert wilson(0, 20) == pytest.approx((0, 0.1611), abs=1e-4)


@pytest.mark.parametrize(("streams", "too_few"), [(1, True), (30, False)])
def test_many_frames_of_one_case_are_no_large_sample(yidun, lead, streams, too_few):
    yidun.send(*(yidun.frame(f"room-{number % streams}") for number in range(30)))
    for _ in range(streams):
        lead.decide_next()
    assert [(row["decided"], row["too_few"]) for row in lead.rows("reports/vendors/")] == [(30, too_few)]


def test_the_threshold_explorer_and_the_rule_made_from_it(history, lead):
    bands = lead.rows("reports/thresholds/", vendor="tencent", category="ad")
    assert [tuple(band.values()) for band in bands[5:]] == [
        (0.5, 0, 0, 0, 6, 4),
        (0.6, 2, 0, 2, 6, 4),
        (0.7, 2, 2, 2, 4, 4),
        (0.8, 0, 0, 0, 2, 2),
        (0.9, 2, 2, 1, 2, 2),
    ]
    page = lead.read("/reports/vendors/tencent/ad/")
    link = next(part for part in page.split('"') if part.startswith("/rules/new/") and "min_score=0.7" in part)
    draft = lead.pages.get(link.replace("&amp;", "&"))
    assert (draft.context["trial"].matched, Rule.objects.count()) == (5, 1)


def test_findings_over_time_are_counted_once_even_if_replayed(history, lead):
    replay(Delivery.objects.all())
    process_due()
    assert set(Delivery.objects.values_list("status", flat=True)) == {"processed"}
    totals = {}
    for row in lead.rows("reports/findings/"):
        totals[row["vendor"], row["category"]] = totals.get((row["vendor"], row["category"]), 0) + row["count"]
    assert totals == {("tencent", "ad"): 7, ("tencent", None): 1, ("yidun", "ad"): 1}


def test_times_and_each_moderators_work(history, lead):
    def spread(figures):
        return [figures[name] for name in ("count", "median_seconds", "p95_seconds")]

    report = lead.get("reports/decisions/")
    assert spread(report["overall"]["to_decision"]) == pytest.approx([3, 20, 90], abs=0.9)
    assert spread(report["overall"]["to_enforcement"]) == pytest.approx([1, 10, 10], abs=0.9)
    assert [(row["moderator"], row["decisions"], row["violations"]) for row in report["moderators"]] == [
        ("ana", 2, 2),
        ("bo", 1, 0),
    ]
    assert spread(report["moderators"][0]["handling"]) == pytest.approx([2, 2, 4], abs=0.9)


def test_a_period_leaves_out_what_lies_outside(history, lead):
    tomorrow = (timezone.now() + timedelta(days=1)).isoformat()
    assert lead.rows("reports/vendors/", since=tomorrow) == lead.rows("reports/findings/", since=tomorrow) == []
    assert lead.get("reports/decisions/", since=tomorrow)["moderators"] == []
    assert lead.rows("reports/vendors/", until=tomorrow) == lead.rows("reports/vendors/")
    assert "since" in lead.api.get("/api/v1/reports/vendors/?since=soon").json()


def test_agreement_counts_only_where_two_vendors_watched(tencent, yidun, platform, lead):
    for name in ("both", "one"):
        register(platform, tencent, yidun, name=name)
        yidun.flag(name), tencent.flag(name, Scene.BANNER if name == "both" else Scene.PRESENTER)
    yidun.flag("alone")
    while claim := lead.claim():
        lead.decide(claim)
    rows = {row["vendor"]: (row["compared_cases"], row["agreed_cases"]) for row in lead.rows("reports/vendors/")}
    assert rows == {"tencent": (1, 1), "yidun": (2, 1)}


def test_now(yidun, ana, lead):
    late, _ = yidun.flag("late"), yidun.flag("fresh")
    Case.objects.filter(pk=late.case_id).update(waiting_since=timezone.now() - timedelta(minutes=10))
    yidun.store(yidun.frame())
    Delivery.objects.update(received_at=timezone.now() - timedelta(seconds=30))
    ana.read("/review/")
    now = lead.get("reports/now/")
    assert [(queue["open"], queue["overdue"]) for queue in now["queues"]] == [(2, 1), (0, 0)]
    assert (now["queues"][0]["oldest_wait_seconds"], now["intake_lag_seconds"]) == pytest.approx((600, 30), abs=3)
    assert (now["online"], now["failing_actions"], now["failing_watches"]) == (["ana"], 0, 0)


@pytest.mark.parametrize("way", ["appeal", "undo"])
def test_the_time_for_which_a_decision_stood_is_no_wait(yidun, ana, lead, platform, later, way):
    yidun.flag()
    later(seconds=30)
    decision = ana.decide_next("violation")
    later(days=2)
    if way == "appeal":
        lead.post(f"appeals/{platform.create('appeals/', decision=decision['id'])['id']}/resolve/", outcome="reversed")
    else:
        lead.post(f"decisions/{decision['id']}/undo/"), lead.decide_next()
    waits = lead.get("reports/decisions/")["overall"]["to_decision"]
    assert (waits["count"], waits["p95_seconds"]) == (1, pytest.approx(30, abs=10))


@pytest.mark.parametrize("zone", ["Asia/Kolkata", "Asia/Kathmandu"])
def test_a_day_begins_at_the_readers_midnight(yidun, lead, later, settings, zone):
    settings.TIME_ZONE, midnight = zone, datetime(2031, 3, 2, tzinfo=ZoneInfo(zone))
    for minutes in (-10, 10):
        later(seconds=(midnight - timezone.now()).total_seconds() + 60 * minutes)
        yidun.flag(block=True), lead.decide_next()
    days = ["2031-03-01T00:00", "2031-03-02T00:00"]
    assert [step["start"][:16] for step in lead.get("reports/decisions/")["steps"]] == days
    assert [row["start"][:16] for row in lead.rows("reports/findings/")] == days
    assert [
        (row["start"][:16], row["count"]) for row in lead.rows("reports/findings/", since=midnight.isoformat())
    ] == [(days[1], 1)]
