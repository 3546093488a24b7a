"""Streams that nobody is to check, stopping, and the pushes of an own server."""

import pytest

from moderation.live import addresses
from moderation.models import Broadcast, Stream
from tests.moderation.watches.outages import check_states, checked_by, go_live, incidents, run_for
from tests.support.remotes import SERVERS, SOURCE, register, work
from tests.support.senders import NOWHERE, Tencent
from vendors.models import Account


@pytest.fixture(params=SERVERS)
def server(request, remote):
    return remote(request.param, play_url="rtmp://media.example.net/{app}/{name}")


@pytest.fixture
def checker(remote):
    simulator = remote("shumei")
    Account.objects.filter(pk=simulator.account.pk).update(watch_by_default=True)
    return simulator


@pytest.fixture
def pushed(server, checker):
    server.publish("room")
    work()
    assert checked_by(checker) == ["room"]
    return Stream.objects.get()


def leave(server):
    server.leave(next(iter(server.on_air.values())))
    work()


def test_a_stream_with_no_vendor_takes_complaints_and_is_no_incident(platform, admin, ana, later):
    stream = platform.create("streams/", name="room", user_id="ann", source=SOURCE, watch=[])
    assert (stream["status"], stream["check_state"], stream["watches"]) == ("live", "unchecked", [])
    assert ">No vendor<" in admin.read("/streams/")
    assert stream["check_reason"] == "The platform registered it with no vendor."
    assert platform.post("streams/", name="room", watch=[]).status_code == 200
    run_for(later, 6)
    assert (incidents(later), addresses.of(Broadcast.objects.get())) == ({}, SOURCE["url"])
    complaint = platform.create("complaints/", stream_name="room", reporter_id="v", category="porn")
    assert ana.decide_next("violation", category="porn", action="cut")["case"] == complaint["case"]
    for page in ("/wall/", "/streams/", f"/streams/{stream['id']}/", f"/cases/{complaint['case']}/"):
        assert "room" in admin.read(page)
    assert (admin.rows("accounts/"), "no vendor)" in admin.read("/admin/vendors/account/")) == ([], False)
    assert [finding["vendor"] for finding in platform.rows("findings/")] == ["none"]
    for page in ("/reports/", "/findings/", "/admin/"):
        admin.read(page)
    assert platform.post("streams/stop/", name="room").json()["status"] == "ended"


def test_a_broadcast_goes_from_a_vendor_to_none_and_back(checker, platform):
    go_live(platform, checker)
    go_live(platform)
    assert (checked_by(checker), check_states(platform)) == ([], ["unchecked"])
    go_live(platform, checker)
    assert (checked_by(checker), check_states(platform), Broadcast.objects.count()) == (["room"], ["checked"], 1)


def test_a_push_registered_with_no_vendor_gets_no_default_check_and_ends_with_its_push(
    server, checker, platform, later
):
    platform.create("streams/", name="room", watch=[])
    server.publish("room")
    run_for(later, 24)
    assert (checker.tasks, check_states(platform), incidents(later)) == ([], ["unchecked"], {})
    leave(server)
    assert check_states(platform) == [None]


def test_stopping_by_name_does_not_guess(tencent, media, platform, lead):
    assert platform.post("streams/stop/", name="room").status_code == 404
    assert (platform.post("streams/stop/").status_code, lead.post("streams/stop/", name="a").status_code) == (400, 403)
    tencent.flag(), Tencent(media).flag()
    assert platform.post("streams/stop/", name="room").status_code == 409
    registered = register(platform, tencent, source=None).json()
    assert platform.post("streams/stop/", name="room").json()["id"] == registered["id"]
    assert Stream.objects.get(status="live").account is not None


@pytest.mark.parametrize("way", ["page", "api"])
def test_a_stop_holds_for_that_push_and_not_for_the_next(server, checker, pushed, admin, later, way):
    path = f"streams/{pushed.pk}/stop/"
    admin.pages.post(f"/{path}") if way == "page" else admin.post(path)
    run_for(later, 36)
    (stream,) = admin.rows("streams/")
    assert (checked_by(checker), stream["check_state"], incidents(later)) == ([], "unchecked", {})
    assert "were stopped" in stream["check_reason"]
    leave(server)
    server.publish("room")
    work()
    assert checked_by(checker) == ["room"]


def test_a_stop_does_not_pass_to_the_next_push_when_the_hooks_are_lost(server, checker, pushed, admin, later):
    admin.pages.post(f"/streams/{pushed.pk}/stop/")
    run_for(later, 24)
    server.hooks_reach_us = False
    leave(server)
    server.publish("room")
    run_for(later, 24)
    assert checked_by(checker) == ["room"]


@pytest.mark.parametrize("way", ["retry", "register"])
@pytest.mark.parametrize("cause", ["stopped", "failed"])
def test_a_pushs_check_starts_again_without_a_source(checker, pushed, admin, way, cause):
    if cause == "stopped":
        admin.pages.post(f"/streams/{pushed.pk}/stop/")
    else:
        checker.finish(checker.running[0], 3005)
    work()
    assert checked_by(checker) == []
    admin.post(f"streams/{pushed.pk}/retry/") if way == "retry" else admin.post("streams/", name="room")
    work()
    assert (checked_by(checker), check_states(admin)) == (["room"], ["checked"])


def test_new_options_reach_a_pushs_check(checker, pushed, platform):
    register(platform, checker, source=None, wish={"options": {"detect_frequency": 7}})
    work()
    assert [task.request["data"]["detectFrequency"] for task in checker.running] == [7]


def test_a_server_that_stays_down_says_so_and_then_ends_what_nobody_can_pull(server, checker, pushed, admin, later):
    server.publish("other")
    work()
    checker.finish(checker.running[0], 3005)
    Account.objects.filter(pk=server.account.pk).update(options=server.account.options | {"api_url": NOWHERE})
    run_for(later, 18)
    assert "may have ended" in admin.get(f"streams/{pushed.pk}/")["check_reason"]
    ((kind, text),) = incidents(later).items()
    assert (kind, "may have ended: 2." in text) == ("account_unreachable", True)
    run_for(later, 600, step=300)
    assert (check_states(admin), checked_by(checker)) == ([None, "checked"], ["other"])
    assert "down for ten minutes" in admin.read(f"/streams/{pushed.pk}/")


def test_an_admin_can_register_a_stream_with_no_vendor(admin):
    page = admin.pages.post("/streams/", {"name": "room", "source_type": ""}, follow=True).text
    assert ("registered it with no vendor" in page, "/retry/" in page) == (True, False)
