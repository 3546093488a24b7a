"""What the vendors' SDKs and documents say beyond their sample payloads."""

import pytest

from tests.support.senders import sighting
from tests.vendors.parsing import adapter, finding, labels, parse, parse_one
from vendors.control import Blame
from vendors.events import FindingEvent, SnapshotTaken, Unreadable, VendorNote, WatchEnded
from vendors.shumei.simulator import messages as shumei
from vendors.simulation.scenes import Scene
from vendors.tencent import codes, cos
from vendors.tencent.simulator import messages as tencent
from vendors.yidun.simulator import messages as yidun

ROOM = {"room": "room"}
LONG_CODE = "https://example.com/?" + "x" * 900
both_versions = pytest.mark.parametrize("version", ["v3", "v4"])


def detail_of(message):
    return next(message[name] for name in ("frameDetail", "audioDetail", "detail") if name in message)


def shumei_frame(media, version="v4", scene=Scene.BANNER, *, aux=None, **fields):
    message = shumei.frame(version, "task", ROOM, sighting(media, scene))
    detail = detail_of(message)
    detail.get("auxInfo", detail).update(aux or {})
    detail.update(fields)
    return message


def shumei_clip(media, version="v4", **fields):
    message = shumei.audio(version, "task", ROOM, sighting(media))
    detail_of(message).update(fields)
    return message


@both_versions
def test_shumeis_transcript_begins_with_the_earlier_words(media, version):
    clip = parse_one("shumei", shumei_clip(media, version, content="大家好 加我微信", audioText="加我微信"))
    assert clip.text.startswith("大家好 加我微信")


def test_shumeis_risky_passages_are_keywords(media):
    risk = {"riskSegments": [{"segment": "转账给我", "position": [3, 4]}]}
    assert "转账给我" in parse_one("shumei", shumei_clip(media, riskDetail=risk)).labels[0].keywords


@pytest.mark.parametrize(
    ("levels", "category"),
    [(("minor", "", ""), "minor"), (("renlian", "nianling", "ertong"), "minor"), (("minor", "adult", ""), "other")],
)
def test_shumeis_business_labels_describe_and_do_not_accuse(media, levels, category):
    label = {f"businessLabel{depth}": name for depth, name in enumerate(levels, 1)} | {"probability": 0.9}
    clean = parse_one("shumei", shumei_frame(media, scene=Scene.PRESENTER, businessLabels=[label]))
    assert (clean.suggestion, [(each.category, each.score, each.is_descriptive) for each in clean.labels]) == (
        "pass",
        [(category, 0.9, True)],
    )


@both_versions
def test_a_frame_that_shumei_did_not_check_is_a_snapshot(media, version):
    event = parse_one("shumei", shumei_frame(media, version, Scene.PRESENTER, aux={"detectType": 2}))
    assert isinstance(event, SnapshotTaken)


@both_versions
def test_a_pass_for_being_like_the_last_flagged_frame_is_not_clean(media, version):
    frames = [shumei_frame(media, version, Scene.PRESENTER, aux={"similarityDedup": each}) for each in (0, 1)]
    assert [parse_one("shumei", frame).suggestion for frame in frames] == ["pass", "review"]


@pytest.mark.parametrize(("aux", "member"), [({"userId": 4294967295}, "4294967295"), ({"userId": 0}, "")])
@both_versions
def test_shumei_names_the_member_of_a_room(media, version, aux, member):
    assert parse_one("shumei", shumei_frame(media, version, aux=aux)).member_id == member


@pytest.mark.parametrize(("code", "category"), [(520, "minor"), (280, "other")])
def test_shumeis_audio_codes_include_those_of_its_feedback_api(media, code, category):
    (label,) = parse_one("shumei", shumei_clip(media, "v3", riskType=code)).labels
    assert (label.category, bool(label.term[1])) == (category, True)


def test_a_qr_codes_content_is_kept_whole(media, monkeypatch):
    for vendor in (shumei, yidun, tencent):
        monkeypatch.setattr(vendor, "QR_CONTENT", LONG_CODE, raising=False)
    monkeypatch.setitem(yidun.LABELS, Scene.QR_CODE, (210, 21000, "二维码", LONG_CODE))
    seen = sighting(media, Scene.QR_CODE)
    messages = [("shumei", shumei.frame(version, "task", ROOM, seen)) for version in ("v3", "v4")]
    messages += [("yidun", yidun.frame(version, "task", "room", seen)) for version in ("v2", "v4")]
    code = {"Scene": "QrCode", "Suggestion": "Review", "Label": "Ad", "Details": [{"Value": LONG_CODE}]}
    messages.append(("tencent", tencent.labels("room", seen) | {"objectResults": [code]}))
    assert [LONG_CODE in parse_one(*message).text for message in messages] == [True] * 5


@both_versions
def test_shumeis_finish_with_an_error_is_a_failure(version):
    end = parse_one("shumei", shumei.finish(version, "task", ROOM, code=1903))
    assert (type(end), "1903" in str(end.failure), end.may_restart) == (WatchEnded, True, True)


@both_versions
def test_shumeis_audio_finish_ends_only_the_sound(version):
    message = shumei.finish(version, "task", ROOM, of_audio=True) | {"pullStreamSuccess": False}
    note = parse_one("shumei", message)
    assert (type(note), str(note.summary).startswith("The sound is not being checked.")) == (VendorNote, True)


def test_tencents_audio_gives_its_tags_sub_tag_and_language(media):
    heard = {
        "recognition_results": [
            {"Label": "Teenager", "Tags": [{"Name": "Teenager", "Score": 93}]},
            {"Label": "Gender", "Tags": [{"Name": "Female", "Score": 99}]},
        ],
        "language_results": [{"Label": "English", "Score": 90}],
    }
    message = tencent.audio("room", sighting(media)) | heard
    message["text_results"][0]["SubTag"] = "WeChat"
    clip = parse_one("tencent", message)
    described = [(each.category, each.code, each.sub_label, each.score) for each in clip.labels if each.is_descriptive]
    assert described == [("minor", "Teenager", "", 0.93), ("other", "Language", "English", None)]
    assert (clip.labels[0].category, "WeChat" in [label.sub_label for label in clip.labels]) == ("ad", True)


@pytest.mark.parametrize(("confidence", "categories"), [(83, ["politics"]), (84, ["politics", "porn"])])
def test_tianyus_confidence_counts_beside_another_type(confidence, categories):
    frame = finding("tencent-tianyu", type=[5], confidence=confidence, polityScore=95, without=["abductionRisk"])
    assert [category for category, *_ in labels(frame)] == categories


@pytest.mark.parametrize(
    ("code", "blame", "may_have_acted"),
    [
        ("FailedOperation.DatabaseNotAccessible", Blame.PASSING, True),
        ("InternalError.DBError", Blame.PASSING, True),
        ("LimitExceeded.RateLimitExceeded", Blame.PASSING, False),
        ("ResourceNotFound.StopService", Blame.ACCOUNT, False),
        ("InvalidParameter.DomainFormatError", Blame.REQUEST, False),
    ],
)
def test_tencents_error_codes_are_sorted_by_cause(code, blame, may_have_acted):
    assert codes.meaning(code, Blame.REQUEST)[1:] == (blame, may_have_acted)


@pytest.mark.parametrize(
    ("site", "host"), [("china", "live.tencentcloudapi.com"), ("international", "live.intl.tencentcloudapi.com")]
)
def test_tencents_site_chooses_the_endpoint(site, host):
    assert adapter("tencent", site=site).api.address.netloc == host


@pytest.mark.parametrize(
    ("host", "is_signed"), [("shots-13.file.myqcloud.com", True), ("shots-13.file.myqcloud.com.example.com", False)]
)
def test_a_buckets_cdn_host_is_signed(host, is_signed):
    assert bool(cos.signed_request(f"http://{host}/a.jpg", "id", "key", [])) == is_signed


@pytest.mark.parametrize("version", ["v2", "v4"])
def test_a_yidun_clip_is_a_finding(media, version):
    clip = parse_one("yidun", yidun.clip(version, "task", "room", sighting(media, block=True), "guest"))
    assert (clip.kind, clip.suggestion, clip.labels[0].category, clip.member_id) == ("audio", "block", "ad", "guest")
    assert yidun.SPOKEN_ADVERT in clip.text
    assert (clip.text.startswith("欢迎"), any(clip.context_urls)) == (version == "v4",) * 2


@pytest.mark.parametrize(
    ("fields", "ends"),
    [
        ({"status": 2}, False),
        ({"status": 2, "duration": 300}, True),
        ({"finishType": 0}, True),
        ({"callbackStatus": 130}, True),
    ],
)
def test_yiduns_last_item_ends_the_check_and_keeps_its_frame(media, fields, ends):
    item = yidun.frame("v4", "task", "room", sighting(media))
    item["antispam"].update(fields)
    assert [type(event) for event in parse("yidun", item)] == [FindingEvent, *[WatchEnded] * ends]


@pytest.mark.parametrize(
    ("vendor", "message"),
    [
        ("yidun", {"antispam": {"taskId": "t", "status": 1, "evidences": {"text": {"suggestion": 2}}}}),
        ("yidun", {"taskId": "t", "status": 101, "texts": [{"label": 200, "level": 2}]}),
        ("yidun", {"antispam": {"taskId": "t", "status": 1}, "evidences": {"audio": {"suggestion": 2}}}),
        ("yidun", {"taskId": "t", "status": 101, "audio": {"action": 2}}),
        ("yidun", {"antispam": {"taskId": "t", "status": 1, "suggestion": 2, "label": 100, "evidences": {}}}),
        ("yidun", {"antispam": {"taskId": "t", "evidences": {"audio": {"evidence": {"suggestion": 2}}}}}),
        ("tencent", {"event_type": 399, "stream_id": "room", "results": [{"suggestion": "Block"}]}),
        ("shumei", shumei.finish("v4", "task", ROOM) | {"textDetail": {"riskLevel": "REJECT"}}),
    ],
)
def test_a_verdict_in_an_unknown_shape_fails_the_delivery(vendor, message):
    assert Unreadable in map(type, parse(vendor, message))


@pytest.mark.parametrize("listed", ["antispam", "evidence"])
def test_yidun_may_give_a_list_where_its_sdk_has_one_result(listed):
    frames = [{"url": f"https://a.example.com/{level}.jpg", "suggestion": level} for level in (0, 2)]
    results = [{"taskId": "t", "evidence": frame} for frame in frames]
    item = {"antispam": results} if listed == "antispam" else {"taskId": "t", "evidence": frames}
    assert [event.suggestion for event in parse("yidun", item)] == ["pass", "block"]


def test_a_tencent_clip_is_as_bad_as_its_worst_result(media):
    message = tencent.audio("room", sighting(media, block=True)) | {"suggestion": "Pass", "label": "Normal"}
    assert parse_one("tencent", message).suggestion == "block"
