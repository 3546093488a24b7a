import time
from datetime import UTC, datetime

import pytest

from tests.support.senders import fixture
from tests.vendors.parsing import adapter, finding, labels, parse_one
from vendors.adapter import MediaRequest, NotAuthentic
from vendors.events import Box, Unreadable, Unsupported, WatchEnded, WatchStarted
from vendors.tencent import cos, signatures
from vendors.tencent.adapter import TencentAdapter
from vendors.tencent.simulator import messages


def test_tianyu_callback():
    event = finding("tencent-tianyu")
    assert (event.origin.stream_name, event.suggestion, event.text) == ("harbour", "review", "今晚八点开播")
    assert event.at == datetime(2026, 3, 1, tzinfo=UTC)
    assert labels(event) == [("porn", "1", "", 0.87), ("violence", "6", "", None), ("other", "20004", "", None)]
    assert event.regions == (Box(210, 300, 180, 220, "pixel"),)


def test_scores_shape():
    event = finding("tencent-scores")
    assert (event.suggestion, labels(event)) == ("review", [("politics", "3", "", 0.76)])
    assert event.origin.address == {"domain": "ingest.example.net", "app": "shows"}


def test_labels_shape_has_every_nested_hit_and_ignores_the_legacy_fields():
    event = finding("tencent-labels")
    assert labels(event) == [
        ("ad", "Ad", "Contact", 0.88),
        ("sexy", "Sexy", "MenSexy", 0.61),
        ("qr_code", "Ad", "", 0.97),
        ("blocklist", "Porn", "", 0.7),
    ]
    assert event.labels[0].keywords == ("领券",)
    assert event.labels[0].boxes == (Box(8, 400, 260, 44, "pixel", 0, "扫码领券"),)
    assert event.labels[2].boxes == (Box(500.5, 60, 120, 118, "pixel", 15, "https://coupons.example.net/7"),)
    assert "早上好" in event.text


def test_audio():
    event = finding("tencent-audio")
    assert (event.kind, event.text, event.media_url) == (
        "audio",
        "你这个笨蛋",
        "http://clips.example.net/harbour-30.mp3",
    )
    assert labels(event) == [("abuse", "Abuse", "Insult", 0.81), ("other", "Language", "cmn", None)]
    assert event.labels[0].keywords == ("笨蛋",)


@pytest.mark.parametrize(
    ("changes", "suggestion", "categories"),
    [
        ({}, "pass", []),
        ({"confidence": 83}, "pass", []),
        ({"confidence": 84}, "review", ["porn"]),
        ({"type": "5"}, "review", ["politics"]),
        ({"type": [77]}, "review", ["other"]),
        ({"type": None}, "review", ["other"]),
        ({"abductionRisk": [{"level": 2, "type": 20002}]}, "pass", []),
        ({"abductionRisk": [{"level": 3, "type": 20006}]}, "block", ["illegal"]),
    ],
)
def test_suggestion_where_tencent_gives_none(changes, suggestion, categories):
    event = finding("tencent-tianyu", **{"type": [0], "confidence": 0, "abductionRisk": []} | changes)
    assert (event.suggestion, [label.category for label in event.labels]) == (suggestion, categories)


@pytest.mark.parametrize("spelling", [{"socre": 89}, {"socre": [89]}, {"score": [89]}, {"Score": "89"}])
def test_every_spelling_of_the_score(spelling):
    assert finding("tencent-labels", without=["socre"], **spelling).labels[0].score == 0.89


def test_without_a_top_label_the_strongest_hit_leads():
    assert finding("tencent-labels", without=["label", "socre"]).labels[0].category == "qr_code"


def test_a_naked_child_anywhere_names_the_finding():
    hit = {"Suggestion": "Block", "Label": "Porn", "Details": [{"Name": "NakedChild", "Score": 80}]}
    assert finding("tencent-labels", labelResults=[hit]).labels[0].category == "child_abuse"


def test_a_retry_is_the_same_finding_and_the_next_frame_is_not():
    first = finding("tencent-scores")
    assert finding("tencent-scores", sendTime=1, img=first.media_url + "?q-signature=new").key == first.key
    assert finding("tencent-scores", screenshotTime=1772323213).key != first.key


def test_findings_with_no_link_or_time_stay_apart():
    bare = {"img": None, "screenshotTime": None}
    assert finding("tencent-scores", **bare).key == finding("tencent-scores", **bare, sendTime=5).key
    assert finding("tencent-scores", **bare).key != finding("tencent-scores", **bare, ocrMsg="other").key


@pytest.mark.parametrize(("starts", "event_type"), [(True, WatchStarted), (False, WatchEnded)])
def test_push_events(starts, event_type):
    event = parse_one("tencent", messages.push("harbour ", "9001", starts=starts, at=1772323200))
    assert (type(event), event.origin.stream_name, event.origin.remote_id) == (event_type, "harbour", "9001")


def test_other_events_are_unsupported_and_nonsense_is_unreadable():
    assert isinstance(parse_one("tencent", {"event_type": 338, "stream_id": "harbour"}), Unsupported)
    assert isinstance(parse_one("tencent", {"hello": "world"}), Unreadable)


def test_the_published_sign_vector(monkeypatch):
    body = b'{"t": 1471850187, "sign": "b17971b51ba0fe5916ddcd96692e9fb3"}'
    monkeypatch.setattr(time, "time", lambda: 1471850187 + 600)
    signatures.check_sign(body, "5d41402abc4b2a76b9719d911017c592")
    monkeypatch.setattr(time, "time", lambda: 1471850187 + 601)
    with pytest.raises(NotAuthentic, match="expired"):
        signatures.check_sign(body, "5d41402abc4b2a76b9719d911017c592")


def test_the_published_tianyu_vector_covers_the_exact_bytes():
    headers, key = {"TPD-CallBack-Auth": "RxMLKhaU/PoSbYGB8T3uFsTY0QY="}, "2HTTHsO4g9Yl2B8wY5uoW4RoFxtno8NQ"
    signatures.check_headers(b"", headers, "id", key)
    with pytest.raises(NotAuthentic):
        signatures.check_headers(b"\n", headers, "id", key)


def test_a_key_that_the_account_lacks_is_not_an_empty_key():
    by_sign, by_headers = messages.signed({}, ""), messages.signed_as_tianyu({}, "", "")
    for credentials, callback in (
        ({"secret_id": "a", "secret_key": "b"}, by_sign),
        ({"callback_key": "k"}, by_headers),
    ):
        with pytest.raises(NotAuthentic, match="account has no"):
            TencentAdapter(credentials, {}).authenticate(callback.body, callback.headers)


def test_cos_signature_equals_that_of_tencents_own_sdk():
    host, path = "shots-1300000000.cos.ap-guangzhou.myqcloud.com", "/2026-03-01/room%20%E4%B8%80.jpg"
    assert cos.authorization(host, path, "AKIDframewatch", "bucket-secret", 1772323260) == (
        "q-sign-algorithm=sha1&q-ak=AKIDframewatch&q-sign-time=1772323200;1772323860&q-key-time=1772323200;1772323860"
        "&q-header-list=host&q-url-param-list=&q-signature=d3584a57646cfd02669a7f566b10f2d92740ed2b"
    )


def test_bucket_links_are_signed_over_https_then_tried_plain():
    url = fixture("tencent-scores")["img"]
    first, second = adapter("tencent").media_requests(url)
    assert (first.url, second) == (url.replace("http:", "https:"), MediaRequest(url))
    assert "q-ak=AKIDframewatch" in first.headers["Authorization"]


@pytest.mark.parametrize(
    "url",
    [
        "http://elsewhere.example.net/a.jpg",
        "http://b-1.cos.ap-guangzhou.myqcloud.com.example.net/a.jpg",
        "http://b-1.cos.ap-guangzhou.myqcloud.com/a.jpg?q-signature=theirs",
        "not a link",
    ],
)
def test_no_other_link_is_signed(url):
    assert adapter("tencent").media_requests(url) == [MediaRequest(url)]


@pytest.mark.parametrize("stray", [{"label": "Normal"}, {"ocrResults": []}, {"labelResults": []}])
def test_without_a_suggestion_stray_label_fields_change_nothing(stray):
    assert labels(finding("tencent-scores", **stray)) == [("politics", "3", "", 0.76)]
    assert finding("tencent-scores", abductionRisk=[{"level": 4}], **stray).suggestion == "block"
