"""The traps of a real nginx-rtmp."""

import pytest

from moderation.models import Delivery
from tests.moderation.watches.test_own_servers import live, rule, settle
from tests.support.waiting import eventually
from vendors.models import Account


@pytest.fixture
def server(live_server, answered, settings, nginx_rtmp):
    settings.PUBLIC_URL = live_server.url
    nginx_rtmp.account = Account.objects.create(
        vendor="nginx_rtmp", name="own", credentials={}, options=nginx_rtmp.addresses
    )
    with nginx_rtmp.calling(nginx_rtmp.account.callback_url):
        yield nginx_rtmp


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
    dodgers = [server.publish(key) for key in ("room?name=x&call=play", "room.flv", "a&name=", "直播")]
    assert [each.wait(20) != 0 for each in dodgers] == [True] * 4
    server.account.refresh_from_db()
    assert "could not cut" in str(server.account.last_refusal)
