"""What vendors say of the account and the scene is shown in words."""

import pytest

from moderation.models import Finding
from tests.support.senders import fixture
from tests.vendors.parsing import adapter, parse
from vendors.simulation.scenes import Scene

RISKY = {"label1": "risk", "label2": "farm", "label3": "farm", "description": "<b>养号</b>", "timestamp": 1772366400000}


def remarks(name, inner=None, **changes):
    vendor, message = name.partition("-")[0], fixture(name) | changes
    for key, more in (inner or {}).items():
        message[key] |= more
    details = parse(vendor, message)[0].details
    return {remark.title: remark.text for remark in adapter(vendor).remarks(details)}


def test_shumei_on_a_frame():
    detail = {"stillTime": 45, "riskSource": 1001, "similarity": 0.97, "polityName": "某人", "matchedList": "海滩"}
    said = remarks(
        "shumei-v3-image", {"detail": detail}, tokenRiskLabels=[RISKY], tokenProfileLabels=[{"label1": "new"}]
    )
    assert said.items() >= {
        ("The risk is in", "The text in the frame"),
        ("The picture has been still for", "45 s"),
        ("Likeness to the frame before", "97%"),
        ("People recognised", "某人"),
        ("Risks of the broadcaster's account", "<b>养号</b> (risk / farm, 2026-03-01)"),
        ("Traits of the broadcaster's account", "new"),
    }
    assert said["Lists matched"].startswith("海滩")


def test_shumei_on_a_clip():
    languages = [{"label": 2, "probability": 90}, {"label": 1, "probability": 0}]
    said = remarks("shumei-v3-audio", {"detail": {"riskSource": 1001, "isSing": 1, "language": languages}})
    assert said == {
        "The risk is in": "The words that were spoken",
        "Heard": "Singing",
        "Spoken language": "Cantonese (90%)",
    }
    said = remarks("shumei-v4-audio", {"audioDetail": {"riskDetail": {"riskSource": 1003}, "allLabels": []}})
    assert said["The risk is in"] == "The sound itself"


def test_tencents_games_and_library_tags():
    games = {"gameList": [{"name": "斗地主", "confidence": 88}, {"confidence": 3}], "battlegrounds": {"alive": 9}}
    assert remarks("tencent-scores", gameDetails=games)["Games"] == "斗地主 (confidence 88); PUBG"
    library = [{"Label": "Custom", "Details": [{"ImageId": "i7", "Tag": "赌场"}, {"Tag": "旧案"}]}]
    assert remarks("tencent-labels", libResults=library)["Matches in your image library"] == "赌场 (image i7); 旧案"


def test_yidun_on_a_frame():
    extras = {"logo": {"details": [{"logoName": "某台"}]}, "face": {"details": [{"faceNumber": 2, "deepfake": 1}]}}
    assert remarks("yidun-v4", {"antispam": {"riskLevel": 4, "censorSource": 0}}, **extras).items() >= {
        ("Risk of the whole stream", "High"),
        ("Judged by", "Yidun's reviewers"),
        ("Things recognised", "某台"),
        ("People in the frame", "2"),
        ("Faked face", "A face may be computer-made."),
    }


@pytest.mark.parametrize("odd", [None, "x", 7, -1e308, [None, "x", []], {"a": {}}])
def test_odd_values_break_no_page(odd):
    names = ("tokenRiskLabels", "gameDetails", "libResults", "faceDetails", "recognition_results", "face", "evidences")
    details = dict.fromkeys(names, odd) | {"detail": dict.fromkeys(("language", "allLabels", "riskSource"), odd)}
    assert [adapter(vendor).remarks(details) for vendor in ("shumei", "tencent", "yidun")] == [[], [], []]


@pytest.mark.parametrize("scene", [Scene.BANNER, Scene.PRESENTER], ids=["flag", "pass"])
def test_the_page_shows_them_as_text(shumei, admin, scene):
    finding = shumei.flag(scene=scene, changes={"tokenRiskLabels": [RISKY]})
    assert "<dd>&lt;b&gt;养号&lt;/b&gt; (risk / farm, " in admin.read(f"/findings/{finding.pk}/")


def test_the_simulated_tencent_sends_them(tencent, admin):
    tencent.flag(scene=Scene.BLACK)
    assert "黑屏 (image simulated-1)" in admin.read(f"/findings/{Finding.objects.get().pk}/panel/")
