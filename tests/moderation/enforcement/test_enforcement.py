"""Cuts and bans at Tencent, what they take with them, appeals, and feedback to Shumei."""

import time
from datetime import timedelta

import pytest
from django.utils import timezone

from moderation.enforcement import strikes, upkeep
from moderation.enforcement.sending import send_due
from moderation.intake.batches import process_due
from moderation.models import Action, Ban, Case, Decision, Finding, Stream
from moderation.review.flagging import flag_by_hand
from tests.support.receivers import send_through_retries
from tests.support.remotes import DOMAIN, register, work
from tests.support.senders import sighting
from vendors.models import Account
from vendors.simulation.scenes import Scene
from vendors.tencent.simulator import messages

DAY = 86400


@pytest.fixture
def cloud(remote, admin, media):
    """A connected domain with one flagged push, whose callbacks give an IP address for the domain."""
    simulator = remote("tencent")
    admin.post(f"accounts/{simulator.account.pk}/domain/", settings=DOMAIN, apply=True)

    def flag(scene=Scene.BANNER, **sight):
        simulator.see(
            "room",
            sighting(media, scene, **sight),
            lambda name, seen, *_: messages.labels(name, seen, "203.0.113.5", ""),
        )
        process_due()
        return Finding.objects.latest("pk")

    simulator.flag = flag
    simulator.start_push("room")
    flag()
    return simulator


def test_a_cut_drops_the_push_at_the_connected_domain(cloud, ana):
    assert [action["target"] for action in ana.decide_next("violation", action="cut")["actions"]] == ["tencent"]
    send_due()
    assert cloud.received("DropLiveStream") == [
        {"DomainName": "push.example.com", "AppName": "live", "StreamName": "room"}
    ]
    assert (cloud.online, cloud.forbidden) == ({}, {})


@pytest.mark.parametrize("we_hear", ["both", "the start only", "nothing"])
def test_a_late_cut_never_hits_a_later_broadcast(cloud, ana, we_hear):
    cloud.fail("DropLiveStream", "InternalError")
    ana.decide_next("violation", action="cut")
    send_due()
    cloud.end_push("room") if we_hear == "both" else cloud.online.clear()
    cloud.start_push("room").began += 5
    if we_hear != "nothing":
        process_due()
    Action.objects.update(created_at=timezone.now() - timedelta(seconds=5))
    send_through_retries()
    assert (list(cloud.online), Action.objects.get().status, len(cloud.received("DropLiveStream"))) == (
        ["room"],
        "cancelled",
        1,
    )


def test_a_late_cut_still_hits_the_same_broadcast(cloud, ana):
    cloud.fail("DropLiveStream", "InternalError")
    ana.decide_next("violation", action="cut")
    Action.objects.update(created_at=timezone.now() - timedelta(minutes=5))
    send_through_retries()
    assert cloud.online == {}


def test_another_vendors_finding_cuts_the_push_that_tencent_carries(cloud, remote, platform, ana, media):
    ana.decide_next()
    shumei = remote("shumei")
    register(platform, cloud, shumei)
    work()
    shumei.see(shumei.running[0], sighting(media, Scene.CARDS))
    work()
    ana.decide_next("violation", action="cut")
    send_due()
    assert cloud.online == {}


def test_a_ban_is_listed_and_an_undo_resumes_the_stream(cloud, ana):
    decision = ana.decide_next("violation", action="ban", ban_seconds=3600)
    send_due()
    assert abs(cloud.forbidden["room"] - timezone.now() - timedelta(hours=1)) < timedelta(seconds=5)
    assert ">room<" in ana.read("/bans/")
    ana.post(f"decisions/{decision['id']}/undo/")
    send_due()
    assert (cloud.forbidden, ana.rows("bans/", active=True)) == ({}, [])


def test_lifting_one_of_two_bans_leaves_the_other(cloud, ana, lead, receiver):
    cloud.flag(Scene.CARDS)
    held = ana.claim()
    ana.decide(held, "violation", version=1, action="ban", ban_seconds=DAY)
    ana.decide_next("violation", action="ban", ban_seconds=600)
    send_due()
    assert cloud.forbidden["room"] - timezone.now() > timedelta(hours=23)
    path = f"bans/{Ban.objects.earliest('pk').pk}/lift/"
    assert [person.post(path).status_code for person in (ana, lead)] == [403, 200]
    send_due()
    assert cloud.forbidden["room"] - timezone.now() < timedelta(minutes=11)
    assert (receiver.types[-1], receiver.messages[-1]["data"]["banned_until"] is None) == ("ban.lifted", False)


def test_a_ban_longer_than_tencent_allows_is_extended(cloud, ana):
    ana.decide_next("violation", action="ban", ban_seconds=365 * DAY)
    send_due()
    assert timezone.now() < Ban.objects.get().renew_at < cloud.forbidden["room"]
    Ban.objects.update(renew_at=timezone.now())
    upkeep.tend(), upkeep.tend()
    send_due()
    assert (len(cloud.received("ForbidLiveStream")), Ban.objects.get().renew_at > timezone.now()) == (2, True)


def test_frames_from_before_a_cut_join_its_case_and_others_do_not(cloud, ana, media):
    held = ana.claim()
    during, other = cloud.flag(), cloud.flag(Scene.CARDS)
    ana.decide(held, "violation", action="cut")
    straggler = sighting(media)
    push = cloud.online["room"]
    send_due()
    cloud.online["room"] = push
    late, after = cloud.flag(at=straggler.at), cloud.flag(at=time.time() + 30)
    rows = {row["id"]: (row["case"] == held["case"]["id"], row["joined"]) for row in ana.rows("findings/")}
    assert [rows[finding.pk] for finding in (during, late)] == [(True, "before_enforcement")] * 2
    assert [rows[finding.pk] for finding in (other, after)] == [(False, "")] * 2
    ana.post(f"decisions/{Decision.objects.get().pk}/undo/")
    assert Case.objects.get(status="open").finding_count == 5


def test_the_ladder_climbs_and_strikes_expire_or_are_undone(yidun, ana, lead):
    steps = []
    for _ in range(4):
        yidun.flag()
        steps.append(tuple(strikes.standing(Stream.objects.get()).next_step))
        last = ana.decide_next("violation")
    assert steps == [("warn", None), ("cut", None), ("ban", DAY), ("ban", DAY)]
    Decision.objects.exclude(pk=last["id"]).update(decided_at=timezone.now() - timedelta(days=31))
    ana.post(f"decisions/{last['id']}/undo/")
    assert "not a step" in lead.api.patch("/api/v1/policy/", {"ladder": "warn, ban"}).json()["ladder"][0]
    lead.api.patch("/api/v1/policy/", {"ladder": "ban 2h"})
    assert strikes.standing(Stream.objects.get()) == strikes.Strikes(0, ("ban", 7200))


@pytest.mark.parametrize(("outcome", "is_banned"), [("upheld", True), ("reversed", False)])
def test_an_appeal_goes_to_someone_else_and_the_platform_hears_the_outcome(
    cloud, ana, bo, platform, receiver, outcome, is_banned
):
    decision = ana.decide_next("violation", action="ban")
    send_due()
    appeal = platform.create("appeals/", decision=decision["id"], reason="That is our own shop.")
    assert platform.post("appeals/", decision=decision["id"]).json() == appeal
    path = f"appeals/{appeal['id']}/"
    assert ana.post(f"{path}resolve/", outcome=outcome).status_code == 403
    assert "That is our own shop." in bo.read(f"/{path}")
    bo.pages.post(f"/{path}", {"outcome": outcome, "note": "Checked."})
    assert bo.post(f"{path}resolve/", outcome="upheld").status_code == 409
    send_due()
    (resolved,) = [message["data"] for message in receiver.messages if message["type"] == "appeal.resolved"]
    assert (resolved["status"], resolved["note"], cloud.is_forbidden("room"), bo.claim()) == (
        outcome,
        "Checked.",
        is_banned,
        None,
    )


def test_an_allow_cannot_be_appealed(yidun, ana, platform):
    yidun.flag()
    assert list(platform.post("appeals/", decision=ana.decide_next()["id"]).json()) == ["decision"]


def test_false_positives_go_to_shumei_only_if_the_account_says_so(remote, platform, ana, media):
    shumei = remote("shumei")
    register(platform, shumei)
    work()
    for is_on in (False, True):
        Account.objects.update(options=shumei.account.options | {"report_false_positives": is_on})
        shumei.hear(shumei.running[0], sighting(media))
        work()
        decision = ana.decide_next()
        send_due()
    ana.post(f"decisions/{decision['id']}/undo/")
    send_due()
    (report,), (retraction,) = shumei.received("feedback"), shumei.received("retract")
    assert report["requestId"] == retraction["requestId"] == Finding.objects.latest("pk").remote_id
    assert report["serviceId"] == "POST_VIDEOSTREAM_AUDIO"


def test_a_reversed_appeal_allows_only_what_was_appealed(yidun, ana, bo, platform):
    appealed, captured = yidun.flag(), time.time()
    decision = ana.decide_next("violation", action="cut")
    late = yidun.flag(block=True, at=captured)
    assert late.case == appealed.case
    appeal = platform.create("appeals/", decision=decision["id"], reason="Ours.")
    bo.post(f"appeals/{appeal['id']}/resolve/", outcome="reversed")
    assert list(Decision.objects.latest("pk").findings.all()) == [appealed]
    assert [row["id"] for row in bo.rows("findings/", case=bo.claim()["case"]["id"])] == [late.pk]


def test_undoing_a_refused_ban_lifts_it_where_a_later_ban_carried_it(cloud, ana):
    cloud.fail("ForbidLiveStream", "InvalidParameter")
    long = ana.decide_next("violation", action="ban", ban_seconds=30 * DAY)
    send_due()
    cloud.flag(Scene.KNIFE)
    short = ana.decide_next("violation", action="ban", ban_seconds=600)
    for decision in (short, long):
        send_due()
        assert cloud.is_forbidden("room")
        ana.post(f"decisions/{decision['id']}/undo/")
    send_due()
    assert not cloud.is_forbidden("room")


def test_a_cut_for_an_earlier_broadcast_spares_the_next_though_one_case_has_both(cloud, ana):
    first = cloud.flag(Scene.KNIFE, block=True)
    cloud.end_push("room")
    cloud.start_push("room").began += 5
    assert cloud.flag(at=time.time() + 6).case == first.case
    assert 'over"' in ana.pages.post("/review/next/").text
    assert ana.decide_next("violation", action="cut")["category"] == first.category
    send_due()
    assert (cloud.received("DropLiveStream"), list(cloud.online)) == ([], ["room"])


@pytest.mark.parametrize("is_taken", [False, True])
def test_a_late_ban_spares_another_stream_that_has_taken_the_name(cloud, ana, platform, is_taken):
    first = register(platform, cloud, name="first", wish={"remote_name": "room"}).json()
    assert ana.decide_next("violation", action="ban")["stream"] == first["id"]
    platform.post(f"streams/{first['id']}/stop/")
    if is_taken:
        assert register(platform, cloud, name="second", wish={"remote_name": "room"}).status_code == 201
    send_due()
    assert (cloud.is_forbidden("room"), Action.objects.get().status) == (
        (False, "cancelled") if is_taken else (True, "done")
    )


@pytest.mark.parametrize("code", ["FailedOperation.DatabaseNotAccessible", "FailedOperation.NewThisYear"])
@pytest.mark.parametrize(("action", "call"), [("cut", "DropLiveStream"), ("ban", "ForbidLiveStream")])
def test_a_passing_or_unknown_error_does_not_end_a_cut_or_ban(cloud, ana, action, call, code):
    cloud.fail(call, code)
    ana.decide_next("violation", action=action)
    send_through_retries()
    assert (cloud.online, len(cloud.received(call))) == ({}, 2)


def test_misses_go_to_shumei_only_if_the_account_says_so(remote, platform, ana, media):
    shumei = remote("shumei", return_all_img=True)
    register(platform, shumei)
    work()
    for is_on in (False, True):
        Account.objects.update(options=shumei.account.options | {"report_misses": is_on})
        shumei.see(shumei.running[0], sighting(media, Scene.PRESENTER))
        work()
        passed = Finding.objects.latest("pk")
        flag_by_hand(ana.user, passed.watch, passed.media_url, passed.captured_at, "sexy", was_passed=True)
        ana.decide_next("violation")
        send_due()
    (report,) = shumei.received("feedback")
    assert (report["type"], report["riskType"], report["requestId"]) == ("miss", 210, passed.remote_id)
