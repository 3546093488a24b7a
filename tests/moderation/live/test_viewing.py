"""Real FFmpeg on real streams, through the broker."""

import ctypes
import importlib.util
import io
import json
import subprocess
import sys
from pathlib import Path

import av
import psutil
import pytest

from moderation.live import buffer, pulling, storing, viewing
from moderation.live.child.sandbox import LANDLOCK_CREATE
from moderation.models import Action, AuditEntry, Decision, Evidence, Finding, Queue, Stream
from tests.moderation.live.conftest import Files, Viewer, children
from tests.support.hosts import free_port
from tests.support.waiting import eventually

SEGMENT = "#EXTM3U\n#EXT-X-TARGETDURATION:2\n{}\n#EXTINF:2,\n{}\n"


def plays(video):
    assert sorted(stream.codec_context.name for stream in video.streams) == ["aac", "h264"]
    return len(list(video.decode(video=0))) >= 5


def test_http_flv_plays_and_goes_on(airing, send_footage):
    url = f"http://127.0.0.1:{free_port()}/room.flv"
    source = psutil.Process(send_footage("-listen", 1, url).pid)
    eventually(source.net_connections)
    viewer = airing(url)
    assert plays(viewer.watch())
    before = len(list(viewer.watch().decode(video=0)))
    after = len(list(viewer.watch(viewer.data.count(b"moof") + 12).decode(video=0)))
    assert after - before >= 24  # three seconds at ten frames a second, with none dropped to catch up


def test_rtmps_plays_only_with_a_certificate_for_its_host(airing, secure_rtmp, company, settings):
    settings.PRIVATE_HOSTS = ["127.0.0.1", "localhost"]
    assert "FRAMEWATCH_CA_FILE" in airing(secure_rtmp, "unknown authority").trouble()
    settings.CA_BUNDLE = str(company.ca)
    assert "certificate" in airing(secure_rtmp.replace("127.0.0.1", "localhost"), "another name").trouble()
    viewer = airing(secure_rtmp)
    eventually(lambda: viewer.watch().streams.video)  # between two key frames, the sound begins alone
    assert plays(viewer.watch())


def test_a_playlist_that_never_grows_is_not_live_and_is_not_played_again(airing, hls, files, monkeypatch):
    monkeypatch.setattr(buffer, "FLOWING_SECONDS", 1)
    monkeypatch.setattr("moderation.live.hls._SHORTEST_STALL_SECONDS", 0)
    viewer = airing(hls("-c copy -t 1 -hls_time 0.5"))
    viewer.watch(1)
    assert "stopped growing" in viewer.trouble()

    def facts():
        return viewing.news(viewer.look()["ticket"], "", "", stills=False).facts

    eventually(lambda: not facts()["is_flowing"])
    assert (facts()["is_live"], facts()["run"], files.asked.count("/live1.ts")) == (False, viewer.facts["run"], 1)


def test_a_server_that_sends_no_media_is_not_called_off_air(airing, files):
    (files.folder / "a.m3u8").write_text(SEGMENT.format("", "a.m3u8"))
    assert airing(f"{files.url}/a.m3u8").trouble() == str(storing.UNREADABLE)
    assert "could not be reached" in airing(f"rtmp://127.0.0.1:{free_port()}/live/room", "other").trouble()


def test_it_is_pulled_once_for_all_and_only_while_someone_looks(airing, hls, files, bo, monkeypatch):
    first = airing(hls())
    assert files.asked == []
    second = Viewer(bo, Stream.objects.get())
    first.watch(1)
    second.watch(1)
    (child,) = children()
    assert (files.asked.count("/live0.ts"), child.environ().keys() - {"LC_CTYPE"}) == (1, set())
    assert files.host not in json.dumps([first.answer, first.facts, child.cmdline()])
    monkeypatch.setattr(buffer, "WANTED_SECONDS", 0)
    second.look()
    eventually(lambda: not children())


def test_a_crash_costs_one_view_which_then_comes_back(airing, hls):
    url = hls()
    hit = airing(url)
    hit.watch(1)
    (child,) = children()
    spared = airing(url, "other")
    spared.watch(1)
    runs = hit.facts["run"], spared.facts["run"]
    child.kill()
    assert hit.trouble() == "The picture broke off."
    eventually(lambda: spared.look() and hit.look() and hit.poll() and hit.facts["run"] != runs[0])
    spared.poll()
    assert (spared.facts["run"], spared.look()["message"]) == (runs[1], "")


def test_a_codec_that_browsers_cannot_play_shows_as_key_frames(airing, hls):
    viewer = airing(hls("-c:v libx265 -preset ultrafast -x265-params log-level=none:keyint=10 -c:a copy"))
    assert eventually(lambda: viewer.look() and viewer.poll()).startswith(b"\xff\xd8")
    assert viewer.facts["is_still"]
    viewer.data, viewer.facts = b"", {}
    eventually(lambda: viewer.look() and viewer.poll(with_sound=1))
    assert (viewer.facts["picture"], viewer.facts["type"]) == ("stills", 'audio/mp4; codecs="mp4a.40.2"')


@pytest.mark.parametrize(
    "body",
    [
        SEGMENT.format("", "file://{secret}"),
        SEGMENT.format("", "concat:{secret}"),
        SEGMENT.format("", "{forbidden}/live0.ts"),
        SEGMENT.format('#EXT-X-KEY:METHOD=AES-128,URI="{forbidden}/key"', "live0.ts"),
        "#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=1\n{forbidden}/live.m3u8\n",
        "ffconcat version 1.0\nfile {secret}\n",
    ],
)
def test_a_playlist_reaches_no_local_file_and_no_private_host(airing, hls, files, settings, body):
    hls()
    settings.PRIVATE_HOSTS = [files.host]
    with Files(files.folder) as forbidden:
        (files.folder / "bad.m3u8").write_text(body.format(secret=files.folder / "live0.ts", forbidden=forbidden.url))
        viewer = airing(f"{files.url}/bad.m3u8")
        assert "127.0.0.1" not in viewer.trouble()
        assert (viewer.poll(), forbidden.asked) == (b"", [])


@pytest.mark.parametrize("scheme", ["rtmp", "rtmps"])
def test_rtmp_obeys_the_guard(airing, files, settings, scheme):
    viewer = airing(f"{scheme}://{files.host}/live/room")
    settings.PRIVATE_HOSTS = []
    assert "FRAMEWATCH_PRIVATE_HOSTS" in viewer.trouble()


def test_the_child_can_read_no_key_and_take_no_more_than_its_memory(tmp_path):
    (key := tmp_path / "key").write_text("secret")
    key.chmod(0o600)
    script = f"import remux; remux.confine(None)\nfor f in (lambda: bytes(2**31), lambda: open({str(key)!r})):\n"
    script += "    try: f()\n    except Exception as error: print(type(error).__name__)"
    folder = Path(pulling.CHILD[-1]).parent
    said = subprocess.run([sys.executable, "-Bc", script], cwd=folder, capture_output=True, text=True, check=True)
    assert said.stdout.split() == ["MemoryError", "PermissionError"]


def test_the_child_cannot_empty_a_file_of_its_own_user(tmp_path):
    if sys.platform != "linux" or ctypes.CDLL(None).syscall(LANDLOCK_CREATE, None, 0, 1) < 3:
        pytest.skip("Landlock knows truncation from Linux 6.2.")
    (evidence := tmp_path / "evidence").write_text("kept")
    script = f"import os, sandbox; sandbox._landlock(None); os.truncate({str(evidence)!r}, 0)"
    folder = Path(pulling.CHILD[-1]).with_name("child")
    said = subprocess.run([sys.executable, "-Bc", script], cwd=folder, capture_output=True, text=True)
    assert ("PermissionError" in said.stderr, evidence.read_text()) == (True, "kept")


def test_it_says_plainly_what_stands_in_the_way(airing, files, tencent, platform, settings, monkeypatch):
    assert "no address to play" in airing(None, "bare").look()["message"]
    viewer = airing(f"{files.url}/missing.flv")
    assert "another user now" in viewer.look(user_id="bob")["message"]
    with monkeypatch.context() as patch:
        patch.setattr(importlib.util, "find_spec", lambda name: None)
        assert "pip install av" in viewer.look()["message"]
    assert "HTTP status 404" in viewer.trouble()
    settings.LIVE_VIEWS = 1
    assert "which is the limit" in airing(f"{files.url}/other.flv", "other").look()["message"]
    platform.post(f"streams/{Stream.objects.get(name='room').pk}/stop/")
    assert viewer.look() == {"message": "The broadcast has ended."}


def test_fragments_need_a_ticket(client):
    assert client.get("/live/fragments/", headers={"X-Ticket": "made:up"}).status_code == 403


def test_a_stream_with_a_restricted_case_is_for_members_and_their_looks_are_audited(airing, hls, tencent, ana, lead):
    outsider = airing(hls())
    outsider.watch()
    tencent.flag()
    Queue.objects.get(name=Queue.RESTRICTED).members.add(lead.user)
    assert ana.act("restrict", ana.claim()).status_code == 204
    assert outsider.look() == {"message": "The live picture of this stream is not available to you."}
    member = Viewer(lead, Stream.objects.get())
    member.watch()
    assert AuditEntry.objects.filter(event="restricted_view", actor=lead.user).count() == 1
    member.post("/live/flag/", clip=member.keep(), category="ad")
    assert Finding.objects.get(origin="live").case.queue.is_restricted


def test_a_flag_from_the_live_picture_opens_one_case_with_what_was_seen(airing, hls, ana, bo):
    viewer = airing(hls())
    viewer.watch()
    token = viewer.keep()
    assert (
        "no longer there" in Viewer(bo, Stream.objects.get()).post("/live/flag/", clip=token, category="ad")["message"]
    )
    for _ in range(2):
        assert viewer.post("/live/flag/", clip=token, category="ad") == {"message": ""}
    finding, evidence = Finding.objects.get(), Evidence.objects.get()
    assert (finding.case.status, finding.user_id, evidence.content_type) == ("open", "ann", "video/mp4")
    kept = next(av.open(io.BytesIO(evidence.file.read())).decode(video=0))
    viewer.poll()
    assert kept.time == 0
    assert kept.to_image() in [seen.to_image() for seen in av.open(io.BytesIO(viewer.data)).decode(video=0)]


@pytest.mark.parametrize(
    ("flagged", "verdict", "kept"), [("room", "violation", 1), ("room", "allow", 0), ("b", "violation", 0)]
)
def test_only_a_violation_of_that_stream_keeps_the_clip(airing, hls, tencent, ana, flagged, verdict, kept):
    viewer = airing(hls())
    viewer.watch(2)
    case = tencent.flag(flagged).case
    ruling = {"lease": ana.claim()["lease"], "version": case.version, "verdict": verdict, "clip": viewer.keep()}
    ana.pages.post(
        f"/review/cases/{case.pk}/decide/",
        ruling | ({"action": "warn"} if verdict != "allow" else {}),
        "application/json",
    )
    assert Decision.objects.get().findings.filter(origin="live").count() == kept


def test_a_cut_is_for_the_broadcast_that_was_watched_after_a_reconnect(airing, hls, tencent, platform, ana):
    viewer = airing(url := hls())
    case = tencent.flag().case
    platform.post(f"streams/{case.stream_id}/stop/")
    tencent.end()
    platform.post("streams/", name="room", user_id="ann", play_url=url, watch=[{"account": tencent.account.pk}])
    tencent.start(sequence="2")
    viewer.watch(2)
    ruling = {"lease": ana.claim()["lease"], "version": case.version, "verdict": "violation", "action": "cut"}
    ana.pages.post(f"/review/cases/{case.pk}/decide/", ruling | {"clip": viewer.keep()}, "application/json")
    assert (Decision.objects.get().broadcast_record.ended_at, Action.objects.get(kind="cut").watch.remote_id) == (
        None,
        "2",
    )
