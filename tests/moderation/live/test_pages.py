"""The live picture in Chromium, on the demo's simulated streams."""

import pytest
from playwright.sync_api import expect

from moderation.models import Finding, Stream, User
from tests.support.browser import shows
from tests.support.senders import sighting
from tests.support.waiting import eventually
from vendors.simulation.live import LiveHost
from vendors.simulation.scenes import Frame, Scene
from vendors.tencent.simulator import messages

pytestmark = pytest.mark.appearance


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
