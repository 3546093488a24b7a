"""A stream's whole life, on real Celery workers and a real broker."""

from tests.support.remotes import SOURCE
from tests.support.senders import CREDENTIALS, sighting
from tests.support.waiting import eventually
from vendors.shumei.simulator.api import SimulatedShumei
from vendors.yidun.simulator.api import SimulatedYidun


def test_register_poll_and_stop(new_node, media):
    node = new_node().start()
    with SimulatedShumei(CREDENTIALS["shumei"]) as shumei, SimulatedYidun(CREDENTIALS["yidun"]) as yidun:
        accounts = [
            node.account("shumei", api_url=shumei.url),
            node.account("yidun", api_url=yidun.url, results="poll"),
        ]
        shumei.lose_reply("submit")
        watch = [{"account": account["id"]} for account in accounts]
        stream = node.api("POST", "streams/", name="room", source=SOURCE, watch=watch).json()

        def statuses():
            return {watch["status"] for watch in node.api("GET", f"streams/{stream['id']}/").json()["watches"]}

        eventually(lambda: statuses() == {"running"})
        for vendor in (shumei, yidun):
            vendor.see(vendor.running[0], sighting(media))
        eventually(lambda: [case["finding_count"] for case in node.rows("cases/")] == [2])
        node.api("POST", f"streams/{stream['id']}/stop/")
        eventually(lambda: statuses() == {"ended"})
    for vendor in (shumei, yidun):
        assert (len(vendor.tasks), vendor.running, list(vendor.refusals)) == (1, [], [])
    assert "Traceback" not in node.log
