"""SRS and ZLMediaKit, simulated, as carriers. The real nginx-rtmp has tests of its own."""

import hashlib
import json
from urllib.parse import parse_qsl, urlsplit

import pytest
from django.test import Client
from django.utils import timezone

from moderation.enforcement.sending import send_due
from moderation.enforcement.upkeep import tend
from moderation.live import addresses
from moderation.models import Action, Broadcast, Delivery, Stream, Watch
from tests.support.remotes import SERVERS, register, survey, work

PLAY = "rtmp://media.example.net/{app}/{name}?key={key}"


@pytest.fixture(params=SERVERS)
def server(request, remote):
    return remote(request.param, {"play_key": "playbackKey"}, play_url=PLAY)


def settle():
    work()
    tend()
    send_due()
    work()


def on_air(server, *keys, app="live"):
    admitted = [server.publish(key, app) for key in keys]
    settle()
    return admitted


def leave(server, name):
    server.leave(next(session for session in server.on_air.values() if session.stream == name))
    settle()


def rule(lead, name, action, **more):
    body = {"action": action, "category": "porn", "note": "Seen."} | ({"ban_seconds": 3600} if action == "ban" else {})
    decision = lead.create(f"streams/{Stream.objects.get(name=name).pk}/decide/", **body | more)
    settle()
    return decision


def checks(simulator):
    return {(w.stream.name, w.source["url"]) for w in simulator.account.watches.filter(status="running")}


def live():
    return set(Stream.objects.filter(status="live").values_list("name", flat=True))


def test_a_push_starts_the_default_checks_and_its_end_closes_them(server, checker):
    assert on_air(server, "room?token=streamKey") == [True]
    assert checks(checker) == {("room", "rtmp://media.example.net/live/room?key=playbackKey")}
    leave(server, "room")
    assert (checks(checker), live()) == (set(), set())


def test_a_registered_stream_keeps_its_user_and_its_checks_from_push_to_push(server, checker, remote, platform):
    chosen = remote("shumei")
    assert register(platform, chosen, user_id="ann").status_code == 201
    for _ in range(2):
        on_air(server, "room")
        assert ([name for name, _ in checks(chosen)], checks(checker)) == (["room"], set())
        assert [stream.user_id for stream in Stream.objects.all()] == ["ann"]
        leave(server, "room")
        assert (checks(chosen), live()) == (set(), set())


def test_a_push_that_nobody_checks_is_loud(server, admin):
    on_air(server, "room")
    assert "No vendor is checking this push" in admin.rows("streams/")[0]["watches"][0]["error"]


def test_a_second_publisher_of_a_name_neither_doubles_the_checks_nor_shields_the_first(server, checker, lead):
    assert on_air(server, "room", "room") == [True, False]
    assert checker.account.watches.filter(status="running").count() == 1
    rule(lead, "room", "cut")
    assert (server.names, live()) == ([], set())


def test_a_cut_hits_one_stream_among_many_and_is_no_ban(server, lead):
    names = [f"room{number}" for number in range(12)]
    on_air(server, *names)
    assert rule(lead, "room1", "cut")["action"] == "cut"
    assert server.names == sorted(f"live/{name}" for name in names if name != "room1")
    assert on_air(server, "room1") == [True]


def test_a_cut_after_a_restart_hits_nobody_who_has_the_old_session_id(server, lead):
    on_air(server, "room")
    server.restart()
    on_air(server, "other")
    rule(lead, "room", "cut")
    assert server.names == ["live/other"]


def test_cuts_of_a_name_in_two_apps_begin_with_the_push_that_the_live_view_shows(server, lead):
    on_air(server, "room"), on_air(server, "room", app="two")
    assert "/live/room" in addresses.of(Broadcast.objects.get())
    rule(lead, "room", "cut")
    assert server.names == ["two/room"]
    rule(lead, "room", "cut", note="Again.")
    assert server.names == []


def test_a_push_gets_its_check_once_there_is_a_default_vendor(server, request):
    on_air(server, "room")
    checker = request.getfixturevalue("checker")
    survey(), settle()
    assert (len(checks(checker)), server.account.watches.get().error) == (1, None)


def test_a_stream_can_be_registered_for_its_user_before_there_is_any_vendor(server, platform):
    platform.create("streams/", name="room", user_id="ann")
    on_air(server, "room")
    assert Stream.objects.get(status="live").user_id == "ann"


def test_a_cut_that_the_server_only_claims_is_tried_again(server, lead):
    on_air(server, "room")
    server.obeys = False
    rule(lead, "room", "cut")
    assert "still lists them" in str(Action.objects.get(kind="cut").error)
    server.obeys = True
    Action.objects.filter(kind="cut").update(due_at=timezone.now())
    settle()
    assert server.names == []


def test_a_ban_that_ran_out_before_it_dropped_anyone_is_not_done(server, lead, later):
    on_air(server, "room")
    server.obeys = False
    rule(lead, "room", "ban")
    later(hours=2)
    settle()
    ban = Action.objects.get(kind="ban")
    assert (ban.status, "ran out" in str(ban.error), ban.decision.enforced_at) == ("cancelled", True, None)


def test_a_ban_cannot_be_dodged_and_an_undo_lifts_it(server, lead):
    on_air(server, "room", "room2")
    decision = rule(lead, "room", "ban")
    dodges = [
        "room",
        "room?stream=other",
        "room.flv",
        "room.flv.mp4.flv",
        "room/",
        "room?vhost=tv.example.test",
        "room?t=x/b",
    ]
    assert [key for key in dodges if server.publish(key)] == []
    assert (server.publish("room", "elsewhere"), server.names) == (False, ["live/room2"])
    assert lead.post(f"decisions/{decision['id']}/undo/").status_code == 200
    assert server.publish("room")


def test_a_banned_broadcaster_is_refused_under_a_new_name(server, checker, lead, platform):
    for name, user in (("a", "ann"), ("b", "ann"), ("c", "bob")):
        register(platform, checker, name=name, user_id=user)
    on_air(server, "a", "b", "c")
    rule(lead, "a", "ban", scope="broadcaster")
    register(platform, checker, name="d", user_id="ann")
    assert (server.publish("d"), server.names) == (False, ["live/c"])


def test_a_name_that_passes_to_another_user_is_free(server, checker, lead, platform):
    register(platform, checker, user_id="ann")
    on_air(server, "room")
    rule(lead, "room", "ban")
    register(platform, checker, user_id="bob")
    settle()
    assert on_air(server, "room") == [True]
    survey()
    settle()
    assert server.names == ["live/room"]


def test_the_list_makes_up_for_lost_hooks_and_cuts_who_slipped_through(server, checker, lead, later):
    on_air(server, "banned", "gone")
    rule(lead, "banned", "ban")
    server.hooks_reach_us = False
    leave(server, "gone")
    assert on_air(server, "banned", "new") == [True, True]
    server.hooks_reach_us = True
    later(seconds=20)
    survey()
    settle()
    assert (server.names, live(), [name for name, _ in checks(checker)]) == (["live/new"], {"new"}, ["new"])


def test_a_stream_key_is_shown_nowhere(server, checker, admin):
    on_air(server, "room?token=streamKey")
    leave(server, "room")
    stream, deliveries = Stream.objects.get(), Delivery.objects.filter(account=server.account)
    shown = [json.dumps(admin.get(f"deliveries/{each.pk}/")) for each in deliveries]
    shown += [json.dumps(admin.get(path)) for path in ("streams/", "accounts/")] + [
        admin.read(f"/streams/{stream.pk}/")
    ]
    assert "room" in shown[0]
    assert [text for text in shown if "streamKey" in text or "playbackKey" in text] == []


@pytest.mark.parametrize("key", ["../other", "a" * 300, "room\x07"])
def test_a_name_that_could_lead_elsewhere_is_refused(server, key):
    assert (on_air(server, key), live()) == ([False], set())


def test_wrong_credentials_are_named(server, admin):
    server.credentials = dict.fromkeys(server.credentials, "changed")
    answer = admin.post(f"accounts/{server.account.pk}/test/")
    assert answer.status_code == 502
    assert {"srs": "user name and password", "zlmediakit": "API secret"}[server.account.vendor] in answer.text


@pytest.mark.parametrize("body", [b"", b"[]", b"\xff", b'{"action": "on_publish", "originType": 1, "stream": 5}'])
def test_a_broken_hook_opens_no_stream(server, body):
    answer = Client().post(urlsplit(server.hook_url).path, body, "application/json")
    work()
    assert (answer.status_code, Watch.objects.count()) == (200, 0)


def test_a_tencent_push_starts_the_default_checks(checker, tencent):
    account = tencent.account
    account.options |= {"play_url": "https://play.example.net/{app}/{name}.flv"}
    account.credentials = account.credentials | {"play_key": "playbackKey"}
    account.save()
    tencent.start()
    work()
    ((_, url),) = checks(checker)
    address, _, query = url.partition("?")
    given = dict(parse_qsl(query))
    assert address == "https://play.example.net/live/room.flv"
    assert given["txSecret"] == hashlib.md5(f"playbackKeyroom{given['txTime']}".encode()).hexdigest()
    tencent.end()
    work()
    assert (checks(checker), live()) == (set(), set())
