"""What “do not ask twice” and “allow and keep quiet” hold back, and what they must not."""

import time

import pytest

from moderation.evidence.dispatching import copy_due
from moderation.evidence.media import inspect
from moderation.evidence.perceptual_hash import are_alike
from moderation.models import Case, Check, Decision, Finding, Policy
from moderation.rules.repeats import release_pending_repeats
from tests.support.remotes import register
from vendors.simulation.scenes import Camera, Frame, Scene


def flag(shumei, *, label="sexy", score=0.6, text="晚上好 欢迎", word="", member="", level="REVIEW", **sight):
    message = shumei.frame(scene=Scene.PRESENTER, **sight)
    risk = {"ocrText": {"text": text, "matchedLists": [{"words": [{"word": word}]}]}}
    verdict = {"riskLevel": level, "riskLabel1": label, "riskDetail": risk}
    message["frameDetail"] |= verdict | {"allLabels": [verdict | {"probability": score}]}
    message["frameDetail"]["auxInfo"]["strUserId"] = member
    shumei.send(message)
    return Finding.objects.latest("pk")


def joined(finding):
    copy_due(), release_pending_repeats()
    return Finding.objects.get(pk=finding.pk).joined


NEWS = [
    {"text": "晚上好 欢迎 13800138000"},
    {"text": "晚上好 欢迎加微信"},
    {"text": "https://example.com/coupon"},
    {"word": "欢迎"},
    {"member": "guest"},
    {"score": 0.75},
    {"level": "REJECT"},
]


@pytest.mark.parametrize("news", NEWS, ids=str)
@pytest.mark.parametrize(("seconds", "reason"), [(None, "repeat"), (600, "quiet")])
def test_news_always_comes_through(shumei, ana, news, seconds, reason):
    joined(flag(shumei))
    ana.decide_next(quiet_seconds=seconds)
    assert joined(flag(shumei, text="欢迎\n晚上", score=0.74)) == reason
    assert (joined(flag(shumei, **news)), Case.objects.filter(status="open").count()) == ("", 1)


@pytest.mark.parametrize("camera", [Camera.WIDE, Camera.TALL])
def test_the_demos_frames_are_as_unlike_as_real_ones(camera):
    prints = [inspect(Frame(Scene.BANNER, 1, moment, camera).jpeg()).fingerprint for moment in range(4)]
    assert not any(map(are_alike, prints, prints[1:]))


def test_ten_minutes_of_a_wrongly_flagged_presenter_cost_one_decision(shumei, ana, later):
    for number in range(20):
        flag(shumei, score=0.6 + number % 5 / 50, camera=Camera.WIDE)
        if claim := ana.claim():
            flag(shumei, camera=Camera.WIDE)  # it arrives while she looks
            ana.decide(claim, quiet_seconds=600)
        later(seconds=29)
    assert (Decision.objects.count(), Finding.objects.filter(joined="quiet").count()) == (1, 20)
    later(seconds=30)
    assert flag(shumei).joined == ""


@pytest.mark.parametrize(
    ("between", "goes_on"), [({"label": "ad"}, True), ({"label": "ad", "level": "REJECT"}, False), (NEWS[0], False)]
)
def test_a_block_or_news_ends_the_quiet_and_another_category_passes_it_by(shumei, ana, between, goes_on):
    flag(shumei)
    ana.decide_next(quiet_seconds=600)
    assert joined(flag(shumei, **between)) == ""
    assert (flag(shumei).joined == "quiet") == goes_on


def test_a_restricted_finding_ends_the_quiet(shumei, ana):
    flag(shumei)
    ana.decide_next(quiet_seconds=600)
    message = shumei.frame()
    message["frameDetail"] |= {"riskLabel1": "sexy", "businessLabels": [{"businessLabel1": "minor"}]}
    shumei.send(message)
    assert (Finding.objects.latest("pk").case.queue.name, flag(shumei).joined) == ("restricted", "")


def test_the_quiet_is_for_one_broadcast(tencent, platform, ana, later):
    register(platform, tencent, user_id="host")
    tencent.start()
    tencent.flag()
    ana.decide_next(quiet_seconds=600)
    tencent.end(at=time.time() + 1)
    later(seconds=100)
    tencent.start(sequence="2", at=time.time() + 100)
    assert tencent.flag(at=time.time() + 100).joined == ""


def test_what_was_held_back_is_on_the_streams_page_and_returns_on_undo(shumei, ana):
    first = flag(shumei)
    decision = ana.decide_next(quiet_seconds=600)
    held = flag(shumei)
    page = ana.read(f"/streams/{held.stream_id}/", held_back=1)
    assert ("Kept quiet until" in page, f'class="tile" href="/findings/{held.pk}/"' in page) == (True, True)
    assert f'class="tile" href="/findings/{first.pk}/"' not in page
    ana.post(f"decisions/{decision['id']}/undo/")
    assert (flag(shumei).joined, ana.claim()["case"]["finding_count"]) == ("", 3)


def test_what_was_held_back_is_checked_blind_and_a_violation_brings_it_all_back(shumei, ana, bo, lead):
    flag(shumei)
    ana.decide_next(quiet_seconds=600)
    Policy.objects.create(pk=1, check_percent=100)
    flag(shumei), flag(shumei), copy_due()
    assert ana.pages.get("/review/check/").status_code == 302
    assert ("quiet." in bo.read("/review/check/"), bo.rows("decisions/")) == (False, [])
    assert {row["joined"] for row in bo.rows("findings/")} <= {None, ""}
    bo.pages.post(f"/review/check/{Check.objects.get(checker=bo.user).pk}/", {"verdict": "violation", "category": "ad"})
    assert (joined(flag(shumei, camera=Camera.WIDE)), bo.claim()["case"]["finding_count"]) == ("", 3)
    report = lead.get("reports/quality/")
    assert (report["held_back_violating"], report["samples"]) == (1, [])


@pytest.mark.parametrize(("verdict", "seconds"), [("violation", 60), ("allow", -1), ("allow", 86401)])
def test_only_an_allow_keeps_quiet_and_for_a_day_at_most(shumei, ana, verdict, seconds):
    flag(shumei)
    assert list(ana.decide(ana.claim(), verdict, quiet_seconds=seconds).json()) == ["quiet_seconds"]
