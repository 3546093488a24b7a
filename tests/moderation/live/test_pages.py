"""The live picture in Chromium, on the demo's simulated streams."""

import re

import psutil
import pytest
from playwright.sync_api import expect

from moderation.models import Finding, Stream, User
from tests.support.browser import shows
from tests.support.hosts import free_port
from tests.support.senders import sighting
from tests.support.waiting import eventually
from vendors.simulation.live import LiveHost
from vendors.simulation.scenes import Frame, Scene
from vendors.tencent.simulator import messages

pytestmark = pytest.mark.appearance

CUT_OFF_WITH_LONG_WORDS = """view => {
  view.querySelector(".status").textContent = view.dataset.unconfirmed;
  view.querySelector(".live-remark").textContent = view.dataset.noSound;
  const { right, bottom } = view.getBoundingClientRect();
  const isCutOff = (part) => part.getBoundingClientRect().right > right || part.getBoundingClientRect().bottom > bottom;
  return [...view.querySelectorAll(".live-bar > *")].filter(isCutOff).map((part) => part.textContent);
}"""
NOTE_FIRST_UNCOVERED = """view => {
  const [cover, video] = [view.querySelector(".live-message"), view.querySelector("video")];
  const note = () => cover.textContent || (window.uncoveredAt ??= video.currentTime);
  new MutationObserver(note).observe(cover, { childList: true });
}"""


@pytest.fixture
def host():
    with LiveHost() as running:
        running.showing["room"] = Frame(Scene.PRESENTER, 1, 1)
        yield running


def playing(page):
    video = page.locator("video[data-live]")
    eventually(lambda: video.evaluate("video => video.getVideoPlaybackQuality().totalVideoFrames") > 6)
    return video


def test_care_applies_and_a_stream_that_stops_says_so(visit, airing, host, ana, platform):
    airing(host.address("room"))
    User.objects.update(blur=2, greyscale=True, mute=True)
    page = visit(ana, f"/streams/{(stream := Stream.objects.get()).pk}/")
    page.keyboard.press("l")
    look = (video := playing(page)).evaluate("video => getComputedStyle(video).filter")
    assert (look.endswith("grayscale(1)"), look.startswith("blur("), "blur(0" in look) == (True, True, False)
    expect(video).to_have_js_property("muted", True)
    host.showing.clear()
    expect(page.locator(".live-message")).to_contain_text("HTTP status 404")
    platform.post(f"streams/{stream.pk}/stop/")
    expect(page.locator(".live-message")).to_have_text("The broadcast has ended.")


def test_a_wall_tile_plays_through_its_refreshes_and_flags(visit, airing, host, ana):
    airing(host.address("room"))
    page = visit(ana, "/wall/")
    page.locator(".screen").hover()
    page.keyboard.press("l")
    playing(page)
    expect(page.locator(".live-view .status")).to_have_text("Live")
    for width in (390, 1366):
        page.set_viewport_size({"width": width, "height": 768})
        assert page.locator(".live-view").evaluate(CUT_OFF_WITH_LONG_WORDS) == [], width
    page.locator("[data-flag-live]").click()
    page.locator("#flag-live select").select_option("ad")
    page.locator("#flag-live .primary").click()
    expect(page.locator(".live-remark")).to_have_text("Sent for review.")
    finding = Finding.objects.get()
    assert (finding.category, finding.case.status, finding.main_evidence.content_type) == ("ad", "open", "video/mp4")


def test_an_old_silent_picture_is_marked_and_leaves_room_for_the_audio_player(visit, airing, hls, tencent, media, ana):
    """The browser has only the iPhone's name for MediaSource."""
    airing(hls("-an -c copy"))
    tencent.send(messages.audio("room", sighting(media)))
    page = visit(ana, "/healthz")
    page.add_init_script("window.ManagedMediaSource = MediaSource; window.MediaSource = undefined;")
    page.goto("/review/")
    shows(page, Finding.objects.get())
    page.keyboard.press("l")
    playing(page)
    expect(page.locator(".live-view .status")).to_have_text("Not yet known to be live")
    expect(page.locator(".live-remark")).to_have_text("No sound: the stream sends none.")
    for width in (1366, 800, 390):
        page.set_viewport_size({"width": width, "height": 768})
        player, pane = (page.locator(part).bounding_box() for part in ("audio", ".live-view"))
        is_clear = player["x"] + player["width"] <= pane["x"] or player["y"] + player["height"] <= pane["y"]
        assert (player["width"] >= 300, is_clear) == (True, True), width


def test_a_stream_that_falls_behind_is_not_called_live(visit, airing, send_footage, ana):
    url = f"http://127.0.0.1:{free_port()}/room.flv"
    third_of_real_time = "-an -vf scale=64:48,setpts=PTS/3 -r 30 -c:v libx264 -tune zerolatency -g 10"
    eventually(psutil.Process(send_footage(*third_of_real_time.split(), "-listen", 1, url).pid).net_connections)
    airing(url)
    page = visit(ana, f"/streams/{Stream.objects.get().pk}/")
    page.keyboard.press("l")
    expect(page.locator(".live-view .status:visible:not(.live)")).to_have_text(re.compile(r"About \d+ s behind"))


def test_one_damaged_frame_costs_a_moment_and_not_the_sound(visit, airing, hls, files, ana):
    airing(hls("-s 64x48 -c:v libx264 -preset ultrafast -g 20 -c:a copy -bsf:a noise=amount='eq(n,5)'"))
    both_segments = (playlist := files.folder / "live.m3u8").read_text()
    playlist.write_text(both_segments.rpartition("#EXTINF")[0])  # the page can only begin before the damage
    page = visit(ana, f"/streams/{Stream.objects.get().pk}/")
    page.evaluate("addEventListener('error', () => (window.hasFailed = true), true)")
    page.keyboard.press("l")
    eventually(lambda: page.evaluate("window.hasFailed"))
    playlist.write_text(both_segments)
    eventually(lambda: page.locator("video[data-live]").evaluate("video => !video.error && video.currentTime > 2"))
    expect(page.locator(".live-remark")).not_to_contain_text("cannot play")


def test_after_a_break_in_its_link_the_page_skips_what_it_missed(visit, airing, host, ana):
    """On a narrow link, all that it missed would never arrive in time."""
    airing(host.address("room"))
    page = visit(ana, f"/streams/{Stream.objects.get().pk}/")
    page.keyboard.press("l")
    playing(page)
    expect(page.locator(".live-view .status")).to_have_text("Live")
    with page.expect_request(re.compile(r"/live/fragments/\?run=&")):
        page.evaluate("() => { const { now } = Date; Date.now = () => now() + 10_000; }")


def test_what_was_left_before_a_stall_stays_covered_when_the_stream_goes_on(visit, airing, hls, files, ana):
    airing(hls())
    both_segments = (playlist := files.folder / "live.m3u8").read_text()
    playlist.write_text(both_segments.rpartition("#EXTINF")[0])  # two seconds
    page = visit(ana, f"/streams/{Stream.objects.get().pk}/")
    page.keyboard.press("l")
    playing(page)
    expect(page.locator(".live-message")).to_contain_text("stopped growing")
    page.locator(".live-view").evaluate(NOTE_FIRST_UNCOVERED)
    playlist.write_text(both_segments)
    assert eventually(lambda: page.evaluate("window.uncoveredAt")) > 2.2  # B-frames show 0.2 s late
