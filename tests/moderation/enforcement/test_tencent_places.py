"""One name that is pushed to two of a Tencent account's domains or apps at once."""

import hashlib
import time
from datetime import UTC, datetime
from urllib.parse import parse_qsl, urlsplit

import pytest

from moderation.enforcement.sending import send_due
from moderation.live import addresses
from moderation.models import Action, Broadcast, Watch
from tests.support.remotes import DOMAIN, survey, work
from tests.support.senders import sighting, signed
from vendors.control import RemoteWatch
from vendors.tencent.adapter import TencentAdapter
from vendors.tencent.simulator import messages
from vendors.tencent.simulator.api import Push

FIRST, OTHER_APP, OTHER_DOMAIN = ("push.example.com", "live"), ("push.example.com", "show"), ("b.example.com", "live")
BY_ADDRESS = ("203.0.113.5", "live")


@pytest.fixture
def cloud(remote, admin):
    simulator = remote("tencent", play_url="https://play.example.net/{app}/{name}.flv")
    for domain, app in (FIRST, OTHER_APP, OTHER_DOMAIN):
        settings = DOMAIN | {"domain": domain, "app": app}
        assert admin.post(f"accounts/{simulator.account.pk}/domain/", settings=settings, apply=True).status_code < 300
    return simulator


def tell(cloud, message):
    cloud.courier.send(cloud.account.callback_url, signed("tencent", message))
    work()


def begin(cloud, place, *, told=None, seconds_ago=0):
    """The simulator keeps one push for each key, so each place gets a key of its own."""
    push = cloud.online[" ".join(place)] = Push("room", *place, {}, {}, began=int(time.time()) - seconds_ago)
    domain, app = told or place
    tell(cloud, messages.push("room", push.sequence, starts=True, at=push.began, domain=domain, app=app))


def called(cloud, action):
    return sorted((call["DomainName"], call["AppName"]) for call in cloud.received(action))


@pytest.mark.parametrize("other", [OTHER_APP, OTHER_DOMAIN])
def test_a_cut_goes_to_the_push_that_was_flagged(cloud, ana, media, other):
    begin(cloud, FIRST, seconds_ago=30), begin(cloud, other, seconds_ago=20)
    tell(cloud, messages.labels("room", sighting(media), *FIRST))
    tell(cloud, messages.snapshot("room", sighting(media), *other))
    ana.decide_next("violation", action="cut")
    send_due()
    assert called(cloud, "DropLiveStream") == [FIRST]


def test_a_ban_goes_to_every_push_of_the_name(cloud, ana, media):
    begin(cloud, FIRST, seconds_ago=30), begin(cloud, OTHER_DOMAIN, seconds_ago=20)
    tell(cloud, messages.labels("room", sighting(media), *FIRST))
    ana.decide_next("violation", action="ban")
    send_due()
    assert called(cloud, "ForbidLiveStream") == [OTHER_DOMAIN, FIRST]


def test_each_app_has_its_own_check_and_the_live_view_shows_the_flagged_one(cloud, checker, media):
    begin(cloud, FIRST, seconds_ago=30), begin(cloud, OTHER_APP, seconds_ago=20)
    pulled = sorted(check.source["url"] for check in checker.account.watches.all())
    assert pulled == ["https://play.example.net/live/room.flv", "https://play.example.net/show/room.flv"]
    tell(cloud, messages.labels("room", sighting(media), *OTHER_APP))
    assert addresses.of(Broadcast.objects.get()) == pulled[1]


def test_the_online_list_keeps_the_pushes_apart(cloud, later):
    begin(cloud, FIRST, seconds_ago=30), begin(cloud, OTHER_APP, seconds_ago=20)
    del cloud.online[" ".join(FIRST)]
    later(seconds=100)
    survey()
    assert [watch.address["app"] for watch in Watch.objects.filter(status="running")] == ["show"]


@pytest.mark.parametrize(
    ("on_air", "action", "call", "expected", "status"),
    [
        ([OTHER_DOMAIN], "cut", "DropLiveStream", [OTHER_DOMAIN], "done"),
        ([FIRST], "cut", "DropLiveStream", [FIRST], "done"),
        ([FIRST, OTHER_DOMAIN], "cut", "DropLiveStream", [], "failed"),
        ([FIRST], "ban", "ForbidLiveStream", [OTHER_DOMAIN, FIRST], "done"),
    ],
)
def test_a_domain_that_the_callbacks_leave_open_is_not_guessed(
    cloud, ana, media, on_air, action, call, expected, status
):
    for place in on_air:
        begin(cloud, place, told=BY_ADDRESS, seconds_ago=30)
    tell(cloud, messages.labels("room", sighting(media), *BY_ADDRESS))
    ana.decide_next("violation", action=action)
    send_due()
    assert (called(cloud, call), Action.objects.get().status) == (expected, status)


@pytest.mark.parametrize(
    ("template", "name", "signed_name", "algorithm"),
    [
        ("https://play.example.net/{app}/{name}_hd.flv", "room", "room_hd", "md5"),
        ("https://play.example.net/{app}/{name}.m3u8?a=b.flv", "v1.2", "v1.2", "sha256"),
        ("rtmp://play.example.net/{app}/{name}_hd", "v1.2", "v1.2_hd", "sha256"),
    ],
)
def test_an_address_is_signed_over_its_own_stream_name(template, name, signed_name, algorithm):
    adapter = TencentAdapter({"play_key": "key"}, {"play_url": template, "play_hash": algorithm})
    url = adapter.play_address(RemoteWatch("", name, {"app": "live"}), datetime.fromtimestamp(0x5C271099, UTC))
    given = dict(parse_qsl(urlsplit(url).query))
    assert given["txSecret"] == hashlib.new(algorithm, f"key{signed_name}5C271099".encode()).hexdigest()
