"""On SRS and ZLMediaKit, simulated: whoever is admitted can be played and cut, and an address shows its own push."""

import pytest

from moderation.live import addresses, viewing
from moderation.live.buffer import LiveBuffer
from moderation.models import Action, Broadcast, Finding, FindingOrigin, Stream
from tests.moderation.watches.test_own_servers import checks, live, on_air, rule, settle
from tests.support.remotes import survey
from tests.support.senders import sighting

RTMP = "rtmp://media.example.net/{app}/{name}"
TEMPLATES = [
    ("srs", RTMP + "?key=k"),
    ("srs", "http://media.example.net/{app}/{name}.flv?vhost={vhost}"),
    ("zlmediakit", RTMP + "?vhost={vhost}"),
    ("zlmediakit", "http://media.example.net/{app}/{name}.live.flv"),
]
ORDINARY = ["room", "Room", "room-1_b", "sub/room", "room?vhost=tv.example.test"]
ODD = [
    "room.x.y",
    "room.live.flv",
    "room.live",
    "b.flv",
    "c.mp4.x",
    "a b",
    "a%20b",
    "a#b",
    "a&b",
    "直播",
    "%E7%9B%B4%E6%92%AD",
]


def while_away(server, *keys, **how):
    server.hooks_reach_us = False
    assert all(server.publish(key, **how) for key in keys)
    server.hooks_reach_us = True
    survey(), settle()


def pulled(server, checker):
    """The sessions that the running checks look at, with None for an address that plays nothing."""
    sessions = [server.play(url) for _name, url in checks(checker)]
    return sorted(f"{each.app}/{each.stream}" if each else "nothing" for each in sessions)


@pytest.fixture
def zlm(remote):
    return remote("zlmediakit", play_url=RTMP)


@pytest.mark.parametrize(("vendor", "template"), TEMPLATES)
def test_each_admitted_push_is_checked_at_an_address_that_plays_it(remote, checker, vendor, template):
    server = remote(vendor, play_url=template)
    admitted = on_air(server, *ORDINARY, *ODD)
    assert all(admitted[: len(ORDINARY)])
    played = [getattr(server.play(url), "id", "nothing") for _name, url in checks(checker)]
    assert sorted(played) == sorted(session.id for session in server.on_air.values())


def test_srs_plays_a_chinese_name_by_the_manuals_address(remote, checker):
    server = remote("srs", play_url=RTMP + "?vhost={vhost}")
    assert on_air(server, "直播", "中文?vhost=tv.example.test") == [True, False]
    assert pulled(server, checker) == ["live/直播"]


def test_srs_gives_hls_only_where_its_file_has_the_pushs_name(remote, checker):
    server = remote("srs", play_url="http://media.example.net/{app}/{name}.m3u8")
    assert on_air(server, "room", "room?vhost=tv.example.test", "b.v2") == [True, True, False]
    assert (pulled(server, checker), checker.account.watches.count()) == (["live/room"], 1)


def test_a_refusal_shows_no_key_that_the_server_left_in_the_name(remote):
    adapter = remote("srs").account.adapter
    hook = '{"action": "on_publish", "stream": "中文?key=streamKey", "stream_url": "/live/中文?key=streamKey"}'
    assert str(adapter.publisher(hook.encode()).objection).startswith("“中文”")


@pytest.mark.parametrize("key", ["a:b", "a?vhost=x%26y"])
def test_zlmediakit_refuses_over_rtsp_what_rtmp_would_read_as_another_stream(zlm, key):
    assert not zlm.publish(key, protocol="rtsp")


def test_a_push_that_cannot_be_played_and_got_on_air_is_loud_and_can_be_cut(remote, checker, lead, admin):
    server = remote("zlmediakit", play_url=RTMP)
    while_away(server, "a.flv.flv")
    (stream,) = admin.rows("streams/")
    assert (checks(checker), stream["check_state"]) == (set(), "unchecked")
    assert "could not be played" in str(server.account.jobs.get(warning__isnull=False).warning)
    assert addresses.of(Broadcast.objects.get()) is None
    rule(lead, stream["name"], "cut")
    assert (server.names, live()) == ([], set())


@pytest.mark.parametrize(("vendor", "is_banned_first"), [("zlmediakit", True), ("srs", False)])
def test_a_suffix_that_got_on_air_does_not_dodge_a_ban(remote, lead, platform, vendor, is_banned_first):
    server = remote(vendor, play_url=RTMP)
    platform.create("streams/", name="room.mp4", user_id="bob")
    on_air(server, "room", "room2")
    if is_banned_first:
        rule(lead, "room", "ban")
    while_away(server, "room.live.flv", "room.mp4" + (".flv" if vendor == "srs" else ""))
    if not is_banned_first:
        rule(lead, "room", "ban")
    assert server.names == ["live/room.mp4", "live/room2"]


def test_an_address_with_its_app_written_out_is_not_given_to_another_app(remote, checker):
    server = remote("srs", play_url="rtmp://media.example.net/live/{name}")
    on_air(server, "room"), on_air(server, "room", app="other")
    assert pulled(server, checker) == ["live/room"]
    assert [bool(push.error) for push in server.account.watches.order_by("pk")] == [False, True]
    survey()
    assert "other/room" in str(server.account.jobs.get(warning__isnull=False).warning)


@pytest.mark.parametrize(
    ("vendor", "key", "app"), [("zlmediakit", "room", "other"), ("srs", "room?vhost=tv.example.test", "live")]
)
def test_the_live_view_shows_the_flagged_push_and_a_cut_hits_it(remote, checker, lead, media, vendor, key, app):
    server = remote(vendor, play_url=RTMP)
    on_air(server, "room"), on_air(server, key, app=app)
    first, second = server.on_air.values()
    check = checker.account.watches.latest("pk")
    checker.see(next(task for task in checker.running if task.id == check.remote_id), sighting(media))
    settle()
    assert server.play(addresses.of(Broadcast.objects.get())) is second
    rule(lead, "room", "cut")
    assert list(server.on_air.values()) == [first]
    assert server.play(addresses.of(Broadcast.objects.get())) is first


def test_a_pull_gives_way_when_another_push_is_flagged(zlm, checker, media, monkeypatch):
    monkeypatch.setattr(viewing, "summon", lambda _: None)
    on_air(zlm, "room"), on_air(zlm, "room", app="other")
    buffer = LiveBuffer((broadcast := Broadcast.objects.get()).key)
    viewing.look(broadcast, stills=False)
    buffer.begin("first")
    viewing.look(broadcast, stills=False)
    assert buffer.go_on("first")[0]
    checker.see(checker.running[-1], sighting(media))
    settle()
    viewing.look(broadcast, stills=False)
    is_pulled, _wants_stills = buffer.go_on("first")
    buffer.redis.delete(buffer.wanted)
    assert not is_pulled


def test_a_cut_on_a_flag_from_the_live_view_hits_the_push_that_was_on_show(zlm, checker, ana, media):
    on_air(zlm, "room"), on_air(zlm, "room", app="other")
    checker.see(checker.running[-1], sighting(media))
    settle()
    Finding.objects.update(origin=FindingOrigin.LIVE)  # such a flag borrows the latest watch, as this one has
    ana.decide_next("violation", action="cut")
    settle()
    assert zlm.names == ["other/room"]


def test_an_rtsp_push_is_asked_for_over_rtmp_too(zlm, checker):
    zlm.enable_rtmp = False
    assert zlm.publish("room", protocol="rtsp")
    settle()
    assert pulled(zlm, checker) == ["live/room"]


def test_a_push_that_has_no_rtmp_is_unchecked_and_a_ban_drops_it(zlm, checker, lead):
    zlm.enable_rtmp = False
    while_away(zlm, "room", protocol="rtsp")
    assert (live(), checks(checker)) == ({"room"}, set())
    rule(lead, "room", "ban")
    assert (zlm.names, Action.objects.get(kind="ban").status) == ([], "done")


def test_a_simulcast_is_one_stream_that_is_checked_at_a_layer_and_dropped_by_a_ban(zlm, checker, lead, later):
    assert zlm.publish("room", protocol="rtc", layers=("h", "l"))
    assert zlm.publish("room_2", protocol="rtc")
    settle()
    later(seconds=20)
    survey(), settle()
    assert (live(), pulled(zlm, checker)) == ({"room", "room_2"}, ["live/room", "live/room_2"])
    rule(lead, "room", "ban")
    assert (zlm.names, Stream.objects.count()) == (["live/room_2"], 2)


def test_a_check_leaves_a_layer_when_the_publisher_is_back_without_simulcast(zlm, checker):
    while_away(zlm, "room", protocol="rtc", layers=("h",))
    zlm.restart()
    while_away(zlm, "room")
    assert pulled(zlm, checker) == ["live/room"]


def connection_test(admin, server):
    answer = admin.post(f"accounts/{server.account.pk}/test/")
    return answer.status_code, answer.text


def test_the_connection_test_notices_a_push_that_no_hook_told_of(remote, admin, later):
    server = remote("srs")
    on_air(server, "room")
    assert connection_test(admin, server)[0] == 200
    later(seconds=60)
    server.hooks_reach_us = False
    server.publish("other")
    status, text = connection_test(admin, server)
    assert (status, "no hook" in text) == (502, True)


def test_the_connection_test_reads_zlmediakits_settings(zlm, admin):
    assert "{vhost}" in connection_test(admin, zlm)[1]
    zlm.has_hooks = False
    status, text = connection_test(admin, zlm)
    assert (status, "enable=1" in text) == (502, True)


def test_the_connection_test_notices_that_srs_asks_for_no_password(remote, admin):
    server = remote("srs")
    server.asks_for_password = False
    status, text = connection_test(admin, server)
    assert (status, "without the password" in text) == (502, True)
    server.account.credentials = {}
    server.account.save()
    status, text = connection_test(admin, server)
    assert (status, "asks for no password" in text) == (200, True)
