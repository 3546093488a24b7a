from datetime import UTC, datetime

import pytest

from tests.support.senders import CREDENTIALS, fixture
from tests.vendors.parsing import adapter, finding, labels, parse, parse_one
from vendors.adapter import NotAuthentic
from vendors.events import Box, FindingEvent, Unreadable, VendorNote, WatchEnded
from vendors.yidun import signatures
from vendors.yidun.simulator import messages


def test_v2_result():
    event = finding("yidun-v2")
    assert (event.origin.stream_name, event.origin.remote_id, event.suggestion) == ("harbour", "task-harbour", "block")
    assert event.at == datetime(2026, 3, 1, 0, 0, 40, 250000, UTC)
    assert labels(event) == [("ad", "200", "20001", 0.93), ("sexy", "110", "", 0.6)]
    assert event.labels[0].keywords == ("特价", "清仓", "价签")
    assert event.labels[0].boxes == (Box(0.25, 0.5, 0.5, 0.125, "fraction", text="特价"),)
    assert event.context_urls == (
        "http://frames.example.net/harbour-30.jpg",
        "http://frames.example.net/harbour-35.jpg",
    )


def test_v4_result_with_status_2_is_a_frame_and_ends_nothing():
    event = finding("yidun-v4")
    assert (event.origin.stream_name, event.suggestion, event.text) == ("harbour", "review", "烟花批发")
    assert labels(event) == [("illegal", "400", "40002", 0.71)]
    assert (event.labels[0].term, event.labels[0].keywords) == (
        ("违禁 / 违禁品", "Prohibited / Banned goods"),
        ("烟花",),
    )
    assert [box.text for box in event.regions] == ["某品牌"]


@pytest.mark.parametrize(
    "nest",
    [
        lambda found: {"antispam": {"taskId": "t", "evidences": found}},
        lambda found: {"antispam": {"taskId": "t", **found}},
        lambda found: {"taskId": "t", **found},
        lambda found: {"antispam": {"taskId": "t", "evidences": {"video": found}}},
    ],
)
def test_every_published_nesting(nest):
    event = parse_one("yidun", nest(fixture("yidun-v4")["antispam"]["evidences"]))
    assert (event.origin.stream_name, labels(event)) == ("t", [("illegal", "400", "40002", 0.71)])


@pytest.mark.parametrize(
    ("given", "suggestion", "categories"),
    [
        ([], "pass", []),
        ([{"label": 100, "level": 0}], "pass", []),
        ([{"label": 100}], "review", ["porn"]),
        ([{"label": 31337, "level": 9}], "review", ["other"]),
        ({"label": "600", "level": "2"}, "block", ["abuse"]),
        ([500], "review", ["politics"]),
        ([{"label": 100, "level": 2, "subLabels": [{"subLabel": "10009"}]}], "block", ["child_abuse", "porn"]),
    ],
)
def test_levels_and_categories(given, suggestion, categories):
    event = finding("yidun-v2", labels=given)
    assert (event.suggestion, [label.category for label in event.labels]) == (suggestion, categories)


def test_the_last_item_can_carry_a_frame():
    assert list(map(type, parse("yidun", fixture("yidun-v2") | {"status": 102}))) == [FindingEvent, WatchEnded]


def test_a_failed_task_says_why():
    event = parse_one("yidun", {"antispam": {"taskId": "t", "status": 3, "failureReason": 2}})
    assert str(event.failure) == "Yidun found no stream at the address."


def test_a_reviewers_verdict_is_not_a_finding():
    event = parse_one("yidun", messages.review("t", "harbour", 3, "违规"))
    assert (type(event), event.note) == (VendorNote, "违规")
    assert str(event.summary) == "Yidun's reviewer asked for the stream to be cut."


def test_a_bad_item_does_not_hide_its_neighbour():
    assert list(map(type, parse("yidun", [7, fixture("yidun-v2")]))) == [Unreadable, FindingEvent]


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        (None, "24080052f8f2a630cfb17d4c5426784d"),
        ("md5", "f367a2956a80ae92eded1d8798357513"),
        ("sha1", "cb14b0d023925b91e90bb24acc93ce206ebd42ce"),
        ("sha256", "36a8270f76d769e120e6d178b6d0ded81093ca11cb930e4bdbf5559a34f4c222"),
        ("SM3", "935e5e598fd6d20011adcd2da1f4d3e43d57a13f8607d51fffe8865cdc3a60f6"),
    ],
)
def test_the_published_signature_vectors(method, expected):
    form = {name: f"value-of-{name}" for name in ("param1", "arg0", "input2")}
    form |= {"secretId": "a-secret-id-1", "x": "", "y": ""} | ({"signatureMethod": method} if method else {})
    assert signatures.sign(form, "a-secret-key-1") == expected


@pytest.mark.parametrize("wrong", ["secret_id", "secret_key", "business_id"])
def test_each_credential_must_match(wrong):
    callback = messages.signed({}, CREDENTIALS["yidun"] | {wrong: "other"})
    with pytest.raises(NotAuthentic):
        adapter("yidun").authenticate(callback.body, callback.headers)


def test_an_unknown_signature_method_is_refused_by_name():
    callback = messages.signed({}, CREDENTIALS["yidun"], "SHA512")
    with pytest.raises(NotAuthentic, match="method"):
        adapter("yidun").authenticate(callback.body, callback.headers)


def test_a_label_with_no_level_anywhere_goes_to_a_person():
    event = parse_one("yidun", {"taskId": "t", "evidence": {"label": 400}, "labels": []})
    assert (event.suggestion, event.labels[0].category) == ("review", "illegal")


def test_labels_at_another_depth_than_their_frame_belong_to_it():
    found = fixture("yidun-v2")
    event = parse_one("yidun", {"taskId": "t", "labels": found["labels"], "evidences": {"evidence": found["evidence"]}})
    assert (event.suggestion, event.media_url) == ("block", found["evidence"]["url"])
