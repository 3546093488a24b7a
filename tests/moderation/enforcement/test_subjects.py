"""Whom a decision is about, when names change hands and rooms have guests."""

import time
from datetime import timedelta

import pytest
from django.utils import timezone

from moderation.enforcement import strikes, upkeep
from moderation.enforcement.messages import decision_data
from moderation.enforcement.sending import send_due
from moderation.intake.batches import process_due
from moderation.models import Ban, Decision, Finding, Stream, Watch
from tests.support.receivers import send_through_retries
from tests.support.remotes import DOMAIN, SOURCE, register, work
from tests.support.senders import sighting, signed
from tests.support.waiting import eventually
from vendors.shumei.simulator import messages as shumei_messages
from vendors.simulation.scenes import Scene
from vendors.tencent.simulator import messages


@pytest.fixture
def cloud(remote, admin, media):
    simulator = remote("tencent")
    admin.post(f"accounts/{simulator.account.pk}/domain/", settings=DOMAIN, apply=True)

    def report(message):
        simulator.courier.send(simulator.account.callback_url, signed("tencent", message))
        process_due()
        return Finding.objects.order_by("pk").last()

    simulator.report = report
    simulator.flag = lambda name, scene=Scene.BANNER, **sight: report(
        messages.labels(name, sighting(media, scene, **sight))
    )
    return simulator


def go_live(platform, cloud, name, user, key, *others):
    watch = [{"account": cloud.account.pk, "remote_name": key}, *({"account": other.account.pk} for other in others)]
    response = platform.post("streams/", name=name, user_id=user, watch=watch, source=SOURCE)
    assert response.status_code in (200, 201), response.content
    if key not in cloud.online and not cloud.is_forbidden(key):
        cloud.start_push(key)
    work()
    return response.json()


def settle():
    process_due(), upkeep.tend(), send_through_retries()


def test_a_ban_keeps_its_user_when_the_stream_changes_hands(tencent, platform, ana, receiver):
    receiver.status = 503
    register(platform, tencent, user_id="offender")
    tencent.flag()
    ana.decide_next("violation", action="ban")
    send_due()
    assert register(platform, tencent, user_id="innocent").json()["banned_until"] is None
    receiver.status = 200
    send_through_retries()
    data = receiver.messages[-1]["data"]
    assert [row["user_id"] for row in (data, *platform.rows("bans/"), *platform.rows("decisions/"))] == ["offender"] * 3
    assert (data["enforce"], data["enforce_on"], data["banned_until"]) == (False, "user", None)
    assert data["user_banned_until"]
    assert strikes.standing(Stream.objects.get()).count == 0
    assert [len(ana.rows("decisions/", q=user)) for user in ("offender", "innocent")] == [1, 0]
    assert register(platform, tencent, user_id="offender").json()["banned_until"]


@pytest.mark.parametrize("action", ["cut", "ban"])
@pytest.mark.parametrize("first", ["another stream", "the same stream", "unannounced"])
def test_a_late_frame_is_held_against_who_had_the_name(cloud, platform, ana, receiver, first, action):
    name = "second" if first == "the same stream" else "first"
    if first != "unannounced":
        register(platform, cloud, name=name, user_id="offender", wish={"remote_name": "key"})
    for starts, ago in ((True, 50), (False, 20)):
        cloud.report(messages.push("key", "1", starts=starts, at=time.time() - ago))
    go_live(platform, cloud, "second", "innocent", "key")
    cloud.flag("key", at=time.time() - 30)
    user = "" if first == "unannounced" else "offender"
    assert [row["user_id"] for row in ana.rows("findings/")] == [user]
    assert ana.decide_next("violation", action=action)["user_id"] == user
    settle()
    assert (list(cloud.online), cloud.forbidden) == (["key"], {})
    assert (data := receiver.messages[0]["data"])["stream_name"] == "first" or not data["enforce"]
    assert cloud.flag("key").user_id == "innocent"


def test_the_late_start_and_end_of_the_last_users_push_leave_this_one_on_air(tencent, platform):
    first = register(platform, tencent, user_id="first").json()
    platform.post(f"streams/{first['id']}/stop/")
    register(platform, tencent, user_id="second")
    tencent.start(at=time.time() - 30), tencent.end(at=time.time() - 20)
    assert (Stream.objects.get().status, tencent.flag().user_id) == ("live", "second")


def test_a_check_that_outlasts_a_change_of_hands_names_each_user_in_turn(remote, platform, media):
    shumei = remote("shumei")
    for user in ("first", "second"):
        register(platform, shumei, user_id=user)
        work()
    for at in (time.time() - 10, time.time() + 1):
        shumei.see(shumei.running[0], sighting(media, at=at))
    work()
    assert [row["user_id"] for row in platform.rows("findings/")] == ["second", "first"]


@pytest.fixture
def room(cloud, remote, platform, media):
    """A room that Tencent carries and Shumei checks. It returns a function that shows one of its members."""
    shumei = remote("shumei")
    go_live(platform, cloud, "room", "host", "room", shumei)

    def show(member, scene=Scene.BANNER, **sight):
        task = shumei.running[0]
        message = shumei_messages.frame("v4", task.id, task.request["data"], sighting(media, scene, **sight))
        message["frameDetail"]["auxInfo"]["strUserId"] = member
        shumei.courier.send(task.request["imgCallback"], shumei_messages.encoded(message))
        process_due()
        return Finding.objects.latest("pk")

    return show


@pytest.mark.parametrize("is_told", [False, True])
@pytest.mark.parametrize("way", ["rule", "api"])
def test_a_guests_violation_names_the_guest_and_cuts_the_host_only_if_told(room, cloud, lead, receiver, way, is_told):
    if way == "rule":
        fields = {"category": "ad", "outcome": "violation", "action": "cut"} | ({"stops_host": True} if is_told else {})
        lead.create("rules/", name="adverts", mode="on", **fields)
    room("guest")
    if way == "api":
        lead.decide_next("violation", action="cut", **{} if is_told else {"spare_host": True})
    seen_while_on_air = decision_data(Decision.objects.get(), "decision.made")
    settle()
    assert (receiver.messages[0]["data"]["user_id"], "room" in cloud.online) == ("guest", not is_told)
    assert [seen_while_on_air[name] for name in ("is_guest", "enforce", "enforce_on")] == [
        *(True, is_told, "stream" if is_told else "user")
    ]
    assert strikes.standing(Stream.objects.get()).count == 0


def test_deciding_many_from_the_page_spares_a_guests_host(room, cloud, lead):
    case = room("guest").case
    lead.pages.post("/cases/decide/", {"case": f"{case.pk}:1", "verdict": "violation", "action": "ban"})
    settle()
    assert (lead.rows("bans/")[0]["user_id"], cloud.forbidden) == ("guest", {})


def test_the_host_named_by_the_vendor_is_no_guest(room, cloud, ana):
    room("host")
    assert ana.decide_next("violation", action="cut", spare_host=True)["is_guest"] is False
    settle()
    assert cloud.online == {}


def test_naming_one_of_several_people_leaves_the_others_in_review(room, ana):
    room("guest", block=True), (hosts := room("host"))
    held = ana.claim()
    assert list(ana.decide(held, "violation", user_id="nobody").json()) == ["user_id"]
    assert ana.decide(held, "violation", user_id="guest", action="ban", spare_host=True).json()["user_id"] == "guest"
    assert room("host", at=hosts.captured_at.timestamp()).joined == ""
    assert [row["user_id"] for row in ana.rows("findings/", case=ana.claim()["case"]["id"])] == ["host", "host"]


def test_yidun_names_the_speaker(yidun, ana):
    message = yidun.frame()
    message["antispam"]["evidences"]["evidence"]["speakerId"] = 501
    yidun.send(message)
    assert ana.rows("findings/")[0]["user_id"] == "501"


@pytest.mark.parametrize(
    ("told", "expected"),
    [
        (("b.example.com", "show"), ("b.example.com", "show")),
        (("push.example.com", "show"), ("push.example.com", "show")),
        (("203.0.113.5", "show"), ("push.example.com", "show")),
        (("[2001:db8::1]:1935", ""), ("push.example.com", "live")),
        (("b.example.com", ""), ("b.example.com", "live")),
    ],
)
def test_a_cut_goes_where_the_callback_says(cloud, ana, media, told, expected):
    cloud.report(messages.labels("room", sighting(media), *told))
    ana.decide_next("violation", action="cut")
    send_due()
    assert [(call["DomainName"], call["AppName"]) for call in cloud.received("DropLiveStream")] == [expected]


def test_undoing_an_expired_ban_leaves_the_next_holders_ban(cloud, platform, ana):
    first = go_live(platform, cloud, "show-1", "first", "key")
    cloud.flag("key")
    old = ana.decide_next("violation", action="ban", ban_seconds=2)
    send_due()
    eventually(lambda: not cloud.is_forbidden("key"))
    platform.post(f"streams/{first['id']}/stop/")
    go_live(platform, cloud, "show-2", "second", "key")
    cloud.flag("key")
    ana.decide_next("violation", action="ban", ban_seconds=30 * 86400)
    settle()
    ana.post(f"decisions/{old['id']}/undo/")
    settle()
    assert cloud.is_forbidden("key")


def test_a_ban_follows_its_stream_to_a_new_name_and_its_undo_frees_both(cloud, platform, ana):
    go_live(platform, cloud, "room", "offender", "key-a")
    cloud.flag("key-a")
    long = ana.decide_next("violation", action="ban", ban_seconds=30 * 86400)
    settle()
    assert go_live(platform, cloud, "room", "offender", "key-b")["banned_until"]
    cloud.flag("key-b", Scene.CARDS)
    settle()
    assert (cloud.online, sorted(cloud.forbidden)) == ({}, ["key-a", "key-b"])
    ana.decide_next("violation", action="ban", ban_seconds=600)
    settle()
    ana.post(f"decisions/{long['id']}/undo/")
    settle()
    assert max(cloud.forbidden.values()) < timezone.now() + timedelta(minutes=11)


@pytest.mark.parametrize("name", ["room", "other"])
def test_a_name_that_passes_to_another_user_is_freed(cloud, platform, ana, name):
    first = go_live(platform, cloud, "room", "offender", "key")
    cloud.flag("key")
    ana.decide_next("violation", action="ban")
    settle()
    for stream, user, is_forbidden in ((name, "innocent", False), ("room", "offender", True)):
        for row in (first, *platform.rows("streams/")):
            platform.post(f"streams/{row['id']}/stop/")
        register(platform, cloud, name=stream, user_id=user, wish={"remote_name": "key"})
        settle()
        assert cloud.is_forbidden("key") == is_forbidden


def test_a_ban_is_renewed_and_lifted_after_its_watch_has_gone(cloud, platform, remote, lead, media):
    shumei = remote("shumei")
    stream = go_live(platform, cloud, "room", "offender", "key", shumei)
    shumei.see(shumei.running[0], sighting(media))
    work()
    lead.decide_next("violation", action="ban", ban_seconds=365 * 86400)
    settle()
    platform.post(f"streams/{stream['id']}/stop/")
    Watch.objects.filter(account=cloud.account).delete()
    Ban.objects.update(renew_at=timezone.now())
    settle()
    assert len(cloud.received("ForbidLiveStream")) == 2
    lead.post(f"bans/{Ban.objects.get().pk}/lift/")
    settle()
    assert cloud.forbidden == {}


@pytest.mark.parametrize(("code", "resumes"), [("InternalError", 1), ("RequestLimitExceeded", 0)])
def test_an_undo_follows_a_ban_that_tencent_may_have_applied(cloud, ana, code, resumes):
    cloud.flag("room")
    cloud.fail("ForbidLiveStream", code)
    decision = ana.decide_next("violation", action="ban")
    send_due()
    ana.post(f"decisions/{decision['id']}/undo/")
    settle()
    assert len(cloud.received("ResumeLiveStream")) == resumes


@pytest.mark.parametrize(("name", "stays"), [("key", True), ("other", False)])
def test_a_ban_on_a_nameless_push_stays_only_with_its_own_name(cloud, platform, ana, name, stays):
    cloud.report(messages.push("key", "1", starts=True, at=time.time() - 100))
    cloud.flag("key", at=time.time() - 90)
    ana.decide_next("violation", action="ban")
    settle()
    cloud.report(messages.push("key", "1", starts=False, at=time.time() - 60))
    for _ in range(2):
        stream = register(platform, cloud, name=name, user_id="new", wish={"remote_name": "key"}).json()
        settle()
    assert (bool(stream["banned_until"]), cloud.is_forbidden("key")) == (stays, stays)
    assert strikes.standing(Stream.objects.get(pk=stream["id"])).count == 0


def test_a_violation_leaves_what_others_did_for_a_decision_of_its_own(room, lead):
    room("guest", block=True)
    knife = room("host", Scene.KNIFE)
    case = lead.get(f"cases/{knife.case_id}/")
    lead.post("cases/decide-many/", cases=[case], verdict="violation", action="ban")
    assert [finding.user_id for finding in Decision.objects.get().findings.all()] == ["guest"]
    assert lead.decide_next("violation")["user_id"] == "host"


def test_a_ban_is_lifted_at_every_address_that_it_reached(cloud, ana, media):
    places, made = [("a.example.com", "live"), ("b.example.com", "show")], []
    for sequence, ((domain, app), scene) in enumerate(zip(places, (Scene.BANNER, Scene.CARDS), strict=True)):
        cloud.report(messages.push("room", str(sequence), starts=True, domain=domain, app=app))
        cloud.report(messages.labels("room", sighting(media, scene), domain, app))
        made.append(ana.decide_next("violation", action="ban"))
        settle()
    for decision in made:
        ana.post(f"decisions/{decision['id']}/undo/")
        settle()
    assert sorted((call["DomainName"], call["AppName"]) for call in cloud.received("ResumeLiveStream")) == places


def test_a_ban_that_only_a_registration_told_of_is_taken_back_by_webhook(tencent, platform, ana, receiver):
    register(platform, tencent, user_id="host")
    tencent.flag()
    decision = ana.decide_next("violation", action="ban")
    assert register(platform, tencent).json()["banned_until"]
    ana.post(f"decisions/{decision['id']}/undo/")
    send_due()
    assert [(m["type"], m["data"]["banned_until"]) for m in receiver.messages] == [("decision.undone", None)]
