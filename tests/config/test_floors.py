"""The lowest versions that pyproject.toml allows. It installs them, so it runs only as `bin/test -m floors`."""

import subprocess
import sys

import pytest
import requests

from tests.support.databases import ROOT
from tests.support.hosts import ScriptedHost
from tests.support.nodes import MANAGE
from tests.support.pictures import sample
from tests.support.senders import sighting
from tests.support.waiting import eventually
from vendors.simulation.live import LiveHost
from vendors.simulation.scenes import Frame, Scene
from vendors.simulation.server import Answer
from vendors.tencent.simulator.messages import labels

# It only judges the address, and connects to nothing.
GUARD = "from vendors.connections import public_address; public_address('100.64.0.1', 80)"


def install_lowest(folder):
    subprocess.run([sys.executable, "-m", "venv", folder], check=True)
    python = folder / "bin" / "python"
    subprocess.run([python, "-m", "pip", "install", "--quiet", "uv"], check=True)
    lowest = ["--resolution=lowest-direct", "--extra=live", "--requirements", ROOT / "pyproject.toml"]
    subprocess.run([python, "-m", "uv", "pip", "install", "--quiet", "--python", python, *lowest], check=True)
    return str(python)


@pytest.mark.floors
def test_the_lowest_versions_take_a_callback_play_a_stream_and_guard_private_addresses(
    new_node, postgres, media, tmp_path
):
    python = install_lowest(tmp_path / "lowest")
    assert "NotPublic" in subprocess.run([python, "-c", GUARD], cwd=ROOT, capture_output=True, text=True).stderr

    node = new_node(command=(python, MANAGE[1]), DATABASE_URL=postgres.url, REDIS_URL="").start()
    account, headers = node.account("tencent"), {"Authorization": f"Bearer {node.token}"}
    with LiveHost() as host:
        host.showing["room"] = Frame(Scene.PRESENTER, 1, 1)
        watch = [{"account": account["id"]}]
        stream = node.api("POST", "streams/", name="room", play_url=host.address("room"), watch=watch).json()
        assert node.call_back(account, labels("room", sighting(media))).status_code == 200
        eventually(lambda: [row["evidence_status"] for row in node.rows("findings/")] == ["stored"])
        for name in ("turned.heic", "grey-pq.avif"):
            with ScriptedHost(Answer(sample(name))) as phone:
                node.api(
                    "POST", "complaints/", stream_name="room", reporter_id=name, category="ad", image_url=phone.url
                )
                eventually(lambda: node.rows("findings/")[0]["thumbnail_url"])

        def fragments():
            look = requests.post(f"{node.url}/streams/{stream['id']}/live/", json={}, headers=headers, timeout=60)
            ticket = {"X-Ticket": look.json().get("ticket", "")}
            return requests.get(f"{node.url}/live/fragments/", headers=ticket, timeout=60).content

        eventually(lambda: b"moof" in fragments())
    for path in ("/accounts/login/", "/metrics", "/api/schema/"):
        assert requests.get(node.url + path, headers=headers, timeout=60).status_code == 200
    assert "Traceback" not in node.log
