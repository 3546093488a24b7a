import json
from datetime import UTC, datetime

import pytest

from tests.support.senders import fixture, sighting
from tests.vendors.parsing import adapter, finding, labels, parse, parse_one
from vendors.events import Box, Origin, SnapshotTaken, VendorNote, WatchEnded
from vendors.shumei.simulator import messages


def v3_image(level="REVIEW", **detail):
    return finding("shumei-v3-image", riskLevel=level, detail=fixture("shumei-v3-image")["detail"] | detail)


def test_v3_image():
    event = finding("shumei-v3-image")
    assert event.origin == Origin("harbour", "req7harbour", title="港口夜景", user_id="user-77")
    assert (event.suggestion, labels(event)) == (
        "review",
        [("sexy", "210", "", None), ("other", "face", "age/adult", 0.9)],
    )
    assert (event.at, event.labels[0].keywords) == (datetime(2026, 3, 1, 0, 1, tzinfo=UTC), ("海边", "直播"))
    assert event.regions == (Box(100, 50, 80, 100, "pixel"),)
    assert event.media_url == "http://frames.example.net/a%2Fharbour-61.jpg?sign=l1nks1gnature"


def test_v3_audio_reads_210_as_abuse():
    event = finding("shumei-v3-audio")
    assert (event.kind, event.suggestion, event.text) == ("audio", "block", "闭嘴吧你")
    assert (labels(event), event.at) == ([("abuse", "210", "", None)], datetime(2026, 3, 1, 0, 1, 10, tzinfo=UTC))


def test_v4_image():
    event = finding("shumei-v4-image")
    assert labels(event) == [("qr_code", "qr", "erweima", 0.98), ("ad", "Ad_Law", "jixianci/zui", 0.5)]
    assert event.labels[0].boxes == (Box(40, 30, 100, 100, "pixel", text="https://pay.example.net/1"),)
    assert (event.labels[1].keywords, event.at) == (("扫我",), datetime(2026, 3, 1, 0, 1, 20, 125000, UTC))


def test_v4_audio_keeps_the_longer_clip_as_context():
    event = finding("shumei-v4-audio")
    assert (event.text, event.labels[0].category, event.labels[0].keywords) == ("大家好 稳赚不赔", "illegal", ("稳赚",))
    assert event.context_urls == ("http://clips.example.net/harbour-9-pre.mp3",)


@pytest.mark.parametrize(
    ("level", "risk_type", "suggestion"),
    [("PASS", 0, "pass"), (None, 0, "pass"), (None, 200, "review"), (None, None, "review"), ("HOLD", 0, "review")],
)
def test_levels(level, risk_type, suggestion):
    assert v3_image(level, riskType=risk_type).suggestion == suggestion


@pytest.mark.parametrize("written", ["2026-03-01 08:01:00", "2026-03-01 05:31:00", "2026-02-28 16:01:00", 1772323260.0])
def test_the_clusters_zone_is_read_off_the_processing_time(written):
    assert v3_image(imgTime=written).at == datetime(2026, 3, 1, 0, 1, tzinfo=UTC)


def test_the_stream_is_named_by_room_then_stream_name_then_request():
    assert v3_image(room="", requestParams={"streamName": "quay"}).origin.stream_name == "quay"
    assert v3_image(room="").origin.stream_name == "req7harbour"


@pytest.mark.parametrize("version", ["v3", "v4"])
def test_only_the_image_finish_ends_the_watch(version):
    assert parse_one("shumei", messages.finish(version, "r", {"room": "quay"})) == WatchEnded(Origin("quay", "r"), None)
    assert isinstance(parse_one("shumei", messages.finish(version, "r", {}, of_audio=True)), VendorNote)


def test_a_pull_failure_says_why():
    assert "token" in str(parse_one("shumei", messages.finish("v3", "r", {}, error_code=3005)).failure)


def test_the_worse_of_two_levels_wins():
    assert v3_image("REJECT", riskLevel="PASS").suggestion == "block"


def test_a_list_of_details_is_a_finding_each():
    flagged = fixture("shumei-v4-image")["frameDetail"]
    events = parse("shumei", fixture("shumei-v4-image") | {"frameDetail": [{"riskLevel": "PASS"}, flagged]})
    assert ([event.suggestion for event in events], len({event.key for event in events})) == (["pass", "block"], 2)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "gbk"])
def test_text_survives_the_usual_encodings(encoding):
    (event,) = adapter("shumei").parse(json.dumps(fixture("shumei-v3-audio"), ensure_ascii=False).encode(encoding))
    assert event.text == "闭嘴吧你"


@pytest.mark.parametrize("version", ["v3", "v4"])
def test_a_frame_that_was_not_checked_is_a_snapshot_even_with_no_level(media, version):
    seen = sighting(media)
    event = parse_one("shumei", messages.skipped_frame(version, "r", {"room": "quay"}, seen))
    assert (type(event), event.url) == (SnapshotTaken, seen.link())


def test_a_flag_outranks_the_word_that_its_frame_was_not_checked():
    assert v3_image(None, detectType=2).suggestion == "review"
    assert v3_image("REJECT", detectType=2, riskType=0).suggestion == "block"
