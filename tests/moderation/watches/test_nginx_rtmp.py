"""The traps of a real nginx-rtmp."""

import subprocess
from urllib.parse import parse_qs

import pytest
import requests

from moderation.intake.batches import process_due
from moderation.models import Action, Delivery
from tests.moderation.watches.test_own_servers import checks, live, rule, settle
from tests.support.carriers import ffmpeg
from tests.support.hosts import is_listening
from tests.support.receivers import send_through_retries
from tests.support.remotes import survey
from tests.support.waiting import eventually
from vendors.models import Account
from vendors.simulation.server import Answer, LoopbackServer

SELDOM, OFTEN = "1h", "500ms"


@pytest.fixture
def nginx(live_server, answered, settings, nginx_rtmp):
    """Not started yet. Use it as `with nginx.hooked()`."""
    settings.PUBLIC_URL = live_server.url
    account = Account.objects.create(vendor="nginx_rtmp", name="own", credentials={}, options=nginx_rtmp.addresses)
    nginx_rtmp.account = account
    nginx_rtmp.hooked = lambda update_every=SELDOM, **more: nginx_rtmp.calling(
        account.callback_url, update_every=update_every, **more
    )
    return nginx_rtmp


@pytest.fixture
def server(nginx):
    with nginx.hooked():
        yield nginx


class Recorder(LoopbackServer):
    """Keeps the forms that are posted to it, and answers each with `status_for(form)`."""

    def __init__(self, status_for):
        super().__init__()
        self.status_for, self.forms, self.paths = status_for, [], set()

    def answer(self, request):
        self.forms.append(form := {name: values[0] for name, values in parse_qs(request.body.decode()).items()})
        self.paths.add((request.method, request.path))
        return Answer(b"", status=self.status_for(form))


def action_once_nginx_has_reported(kind):
    def is_settled():
        process_due()
        send_through_retries(1)
        return Action.objects.filter(kind=kind, due_at=None).first()

    return eventually(is_settled).status


def warning(server):
    return str(server.account.jobs.get(kind="survey").warning)


def on_air(server, *keys):
    publishers = [server.publish(key) for key in keys]
    eventually(lambda: len(server.account.adapter.pushes()) == len(keys))
    settle()
    return publishers


def test_a_rejected_second_publisher_does_not_end_the_stream_and_a_cut_hits_one_name(server, lead, admin):
    first, other = on_air(server, "a:b?streamKey", "a")
    server.publish("a:b").wait(20)
    eventually(lambda: Delivery.objects.count() == 4)
    settle()

    assert live() == {"a:b", "a"}
    assert "streamKey" not in str([admin.get(f"deliveries/{each.pk}/") for each in Delivery.objects.all()])
    rule(lead, "a:b", "cut")
    first.wait(20)
    assert other.poll() is None


def test_a_ban_holds_whatever_is_added_and_a_name_that_could_not_be_cut_is_refused(server, lead):
    on_air(server, "room")
    rule(lead, "room", "ban")
    dodgers = [server.publish(key) for key in ("room?name=x&call=play", "a&name=", "x/room", "room.flv")]
    assert [each.wait(20) != 0 for each in dodgers] == [True] * 4
    assert server.publish("直播").wait(20) != 0
    server.account.refresh_from_db()
    assert "could not cut" in str(server.account.last_refusal)


def test_after_a_reload_checks_go_on_and_bans_and_cuts_still_land(nginx, checker, lead, later):
    with nginx.hooked(OFTEN):
        banned, cut, bystander = on_air(nginx, "banned", "cut", "other")
        nginx.reload()
        later(seconds=20)
        seen = Delivery.objects.count()
        eventually(lambda: Delivery.objects.count() > seen + 3)
        settle(), survey(), survey(), settle()
        assert {name for name, _ in checks(checker)} == {"banned", "cut", "other"}
        for name, kind, publisher in (("banned", "ban", banned), ("cut", "cut", cut)):
            rule(lead, name, kind)
            assert action_once_nginx_has_reported(kind) == "done"
            assert name not in live()
            publisher.wait(20)
        assert (bystander.poll(), warning(nginx)) == (None, "None")


@pytest.mark.parametrize("was_listed", [True, False])
def test_without_on_update_a_ban_after_a_reload_is_not_done_until_they_leave(nginx, checker, lead, later, was_listed):
    with nginx.hooked(update_every=None):
        (publisher,) = on_air(nginx, "room")
        if was_listed:
            survey()
        nginx.reload()
        later(seconds=60)
        survey(), survey(), settle()
        assert (len(checks(checker)), "on_update" in warning(nginx)) == (1, True)
        rule(lead, "room", "ban")
        ban = Action.objects.get(kind="ban")
        assert (ban.status, "on_update" in str(ban.error), publisher.poll()) == ("pending", True, None)
        publisher.kill()
        assert action_once_nginx_has_reported("ban") == "done"


@pytest.mark.parametrize("kind", ["ban", "cut"])
def test_a_push_that_outlived_a_reload_is_not_taken_off_by_presuming_its_end(nginx, lead, later, settings, kind):
    with nginx.hooked(update_every=None):
        (publisher,) = on_air(nginx, "room")
        survey()
        nginx.reload()
        rule(lead, "room", kind, **({"ban_seconds": 2 * settings.SILENCE_SECONDS} if kind == "ban" else {}))
        later(seconds=settings.SILENCE_SECONDS + 1)
        survey(), send_through_retries(1)
        assert (live(), Action.objects.get(kind=kind).status, publisher.poll()) == (set(), "pending", None)
        publisher.kill()
        assert action_once_nginx_has_reported(kind) == "done"


def test_a_second_publisher_after_a_reload_does_not_shield_the_first_from_a_cut(nginx, lead):
    with nginx.hooked(OFTEN):
        (first,) = on_air(nginx, "room")
        eventually(lambda: Delivery.objects.count() > 1)
        settle(), survey()
        nginx.reload()
        (second,) = on_air(nginx, "room")  # the new worker knows nothing of the first
        survey()
        rule(lead, "room", "cut")
        assert action_once_nginx_has_reported("cut") == "done"
        first.wait(5), second.wait(5)


def hook(nginx, session, call="update_publish", name="room"):
    """The status that a push of an earlier worker would get."""
    form = {"app": "live", "clientid": session, "call": call, "time": 5, "name": name}
    status = requests.post(nginx.account.callback_url, form, timeout=20).status_code
    settle()
    return status


def test_a_cut_reaches_who_reconnected_before_a_reload_while_we_were_away(server, lead, later):
    hook(server, 7)
    later(seconds=30)
    hook(server, 9)
    rule(lead, "room", "cut")
    assert hook(server, 9) == 403
    hook(server, 9, "publish_done")
    assert action_once_nginx_has_reported("cut") == "done"


@pytest.mark.parametrize("is_checked", [True, False])
def test_missing_updates_are_no_evidence_while_no_hook_arrives_at_all(server, lead, later, request, is_checked):
    if is_checked:
        request.getfixturevalue("checker")
    hook(server, 7)
    later(seconds=20)
    hook(server, 8, "publish_done", name="last")
    later(seconds=40)
    survey(), survey()
    assert live() == ({"room"} if is_checked else set())
    rule(lead, "room", "ban")
    assert Action.objects.get(kind="ban").status == "pending"
    hook(server, 9, name="other")
    survey()
    assert (live(), action_once_nginx_has_reported("ban")) == ({"other"}, "done")


def test_an_update_is_stored_only_if_it_says_something_new(nginx, later):
    def is_stored(session):
        before = Delivery.objects.count()
        assert hook(nginx, session) == 200
        return Delivery.objects.count() > before

    assert [is_stored(7), is_stored(7), is_stored(8)] == [True, False, True]
    later(seconds=21)  # and no list has shown it
    assert [is_stored(7), is_stored(7)] == [True, False]


def test_a_push_whose_updates_stop_has_ended_unless_we_were_not_listening(nginx, later):
    with nginx.hooked(OFTEN):
        on_air(nginx, "room")
        eventually(lambda: Delivery.objects.count() > 1)
        survey()
    with nginx.hooked():
        settle()
        later(seconds=35)  # an update may be this far from the last that was stored
        survey(), survey()
        later(seconds=25)
        survey()
        assert live() == {"room"}
        survey()
        assert live() == set()


def test_a_restart_is_told_from_a_reload_by_the_next_connection(nginx, later):
    with nginx.hooked(update_every=None):
        for _ in range(100):  # it has been up for a while
            is_listening(nginx.port)
        on_air(nginx, "room")
        survey()
    with nginx.hooked(update_every=None):
        on_air(nginx, "new")
        later(seconds=20)
        survey(), survey(), settle()
        assert live() == {"new"}


def test_on_update_spares_viewers_and_cuts_nobody_while_framewatch_is_away(nginx_rtmp):
    statuses = [200, 503, 403, 400, 301, 429, 521, 410]  # none is Framewatch's own refusal
    away = Recorder(lambda form: statuses[len(away.forms) % len(statuses)])
    source = f"{nginx_rtmp.base}/live/room"
    watch = ffmpeg("-probesize", 32, "-i", source, "-t", 0.5, "-c", "copy", "-f", "null", "-")
    with nginx_rtmp.calling(f"{away.url}/callback/", update_every="100ms"):
        with away:
            publisher = nginx_rtmp.publish("room?key=streamKey")
            eventually(lambda: len(away.forms) > len(statuses))
            subprocess.run(watch, timeout=60, check=True)
        subprocess.run(watch, timeout=60, check=True)  # now that nothing listens there
        assert {form["call"] for form in away.forms} == {"publish", "update_publish"}
        assert (publisher.poll(), away.paths) == (None, {("POST", "/callback/")})


def test_the_operators_own_check_and_ours_both_hold(nginx, lead):
    theirs = Recorder(lambda form: {"right": 200, "broken": 500}.get(form.get("key"), 403))
    with theirs, nginx.hooked(own_check=theirs.url):
        assert [nginx.publish(f"stranger?key={key}").wait(20) != 0 for key in ("wrong", "broken")] == [True, True]
        on_air(nginx, "room?key=right")
        assert (live(), theirs.paths) == ({"room"}, {("POST", "/your-check")})
        rule(lead, "room", "ban")
        assert nginx.publish("room?key=right").wait(20) != 0


def test_a_push_to_a_second_server_block_has_its_own_check_and_can_be_cut(nginx, checker, lead):
    nginx.account.options |= {"further_play_urls": nginx.second_base + "/{app}/{name}"}
    nginx.account.save()
    with nginx.hooked(has_second_block=True):
        (first,) = on_air(nginx, "twin")
        twin, room = (nginx.publish(name, nginx.second_base) for name in ("twin", "room"))
        eventually(lambda: len(nginx.account.adapter.pushes()) == 3)
        settle(), survey(), survey(), settle()
        expected = {f"{nginx.base}/live/twin", f"{nginx.second_base}/live/twin", f"{nginx.second_base}/live/room"}
        assert {url for _, url in checks(checker)} == expected
        rule(lead, "room", "ban")
        rule(lead, "twin", "cut")
        room.wait(20), first.wait(20)
        assert twin.poll() is None


def test_the_connection_test_notices_a_missing_control_location(server, admin):
    path = f"accounts/{server.account.pk}/test/"
    assert admin.post(path).status_code == 200
    server.account.options["api_url"] = server.addresses["api_url"].replace("control", "elsewhere")
    server.account.save()
    assert "rtmp_control" in admin.post(path).text
