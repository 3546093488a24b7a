"""Real nginx-rtmp, ffmpeg, workers and Chromium. Only the vendor that checks the stream is simulated."""

import hashlib
import io
import zipfile

import av
import requests
from playwright.sync_api import expect

from tests.support.browser import in_sight
from tests.support.senders import CREDENTIALS, sighting
from tests.support.waiting import eventually
from vendors.yidun.simulator import messages
from vendors.yidun.simulator.api import SimulatedYidun

PLAYED = "video => video.getVideoPlaybackQuality().totalVideoFrames"


def statuses(node, name):
    return [watch["status"] for stream in node.rows(f"streams/?name={name}") for watch in stream["watches"]]


def test_on_air_checked_flagged_watched_cut_and_kept_off(new_node, nginx_rtmp, media, sign_in):
    node = new_node().start()
    carrier = node.api("POST", "accounts/", vendor="nginx_rtmp", name="own", options=nginx_rtmp.addresses).json()
    with SimulatedYidun(CREDENTIALS["yidun"]) as vendor, nginx_rtmp.calling(carrier["callback_url"]):
        checker = node.account("yidun", api_url=vendor.url)
        node.api("PATCH", f"accounts/{checker['id']}/", watch_by_default=True).raise_for_status()
        offender, bystander = nginx_rtmp.publish("room?name=other&key=streamKey"), nginx_rtmp.publish("other")
        eventually(lambda: statuses(node, "room") == statuses(node, "other") == ["running", "running"])
        (stream,) = node.rows("streams/?name=room")
        (task,) = (watch["remote_id"] for watch in stream["watches"] if watch["account"] == checker["id"])
        node.call_back(checker, messages.frame("v4", task, "room", sighting(media)))

        page, heard = sign_in(node.url, "admin", node.password), []
        page.on("response", lambda response: response.url.endswith("/live/") and heard.append(response))
        page.goto("/review/")
        expect(page.locator("[data-case-id]")).to_be_visible()
        in_sight(page)
        page.keyboard.press("l")
        eventually(lambda: page.locator("video[data-live]").evaluate(PLAYED) > 25)
        assert page.locator("video[data-live]").evaluate("video => video.webkitAudioDecodedByteCount") > 0
        assert nginx_rtmp.base not in page.content() + heard[0].text()
        page.keyboard.type("vb\n")
        expect(page.locator("#sure")).to_be_visible()
        page.keyboard.press("y")
        offender.wait(20)
        assert nginx_rtmp.publish("room?name=other").wait(20) != 0
        eventually(lambda: statuses(node, "room") == ["ended", "ended"])

        (decision,) = node.rows("decisions/")
        bundle = zipfile.ZipFile(io.BytesIO(page.request.get(f"/api/v1/exports/cases/{decision['case']}.zip").body()))
        clip = bundle.read(next(name for name in bundle.namelist() if name.endswith(".mp4")))
        assert hashlib.sha256(clip).hexdigest().encode() in bundle.read("SHA256SUMS")
        assert len(list(av.open(io.BytesIO(clip)).decode(video=0))) >= 10

        node.stop()
        slipped, new = nginx_rtmp.publish("room"), nginx_rtmp.publish("new")
        stat = nginx_rtmp.addresses["api_url"].replace("control", "stat")
        eventually(lambda: requests.get(stat, timeout=60).text.count("<active/>") == 6)  # a stream, and its publisher
        node.start()
        slipped.wait(30)
        eventually(lambda: statuses(node, "new") == ["running", "running"])
        assert (bystander.poll(), new.poll(), list(vendor.refusals)) == (None, None, [])
