"""Record a release's data folder, with what its API said of it.

Usage: .venv/bin/python -m tests.upgrades.capture NAME [MANAGE_PY]
"""

import json
import sys
import tarfile
import tempfile
from pathlib import Path

from tests.support.nodes import MANAGE, Node
from tests.support.receivers import Receiver
from tests.support.senders import sighting
from tests.support.waiting import eventually
from vendors.shumei.simulator import messages as shumei
from vendors.simulation.media import MediaHost
from vendors.tencent.simulator import messages as tencent

LISTS = "accounts deliveries streams findings cases decisions actions bans appeals rules webhooks reports/vendors"


def fill(node, media, receiver):
    """A little of everything, all of it simulated."""
    receiver.secret = node.api("POST", "webhooks/", url=receiver.url).json()["secret"]
    node.api("POST", "rules/", name="广告", mode="shadow", category="ad")
    account = node.account("tencent")
    node.api("POST", "streams/", name="晚间秀", user_id="主播-7", watch=[{"account": account["id"]}])
    node.call_back(account, tencent.labels("晚间秀", sighting(media)))
    account = node.account("shumei")
    node.call_back(account, shumei.frame("v4", "request-1", {"room": "shop"}, sighting(media, block=True)))
    eventually(lambda: [row["evidence_status"] for row in node.rows("findings/")] == ["stored"] * 2)
    held = node.api("POST", "cases/claim/").json()
    ruling = {"lease": held["lease"], "version": 1, "verdict": "violation", "action": "ban", "note": "备注"}
    decision = node.api("POST", f"cases/{held['case']['id']}/decide/", **ruling).json()
    node.api("POST", "appeals/", decision=decision["id"], reason="理由")
    eventually(lambda: [action["status"] for action in node.rows("actions/")] == ["done"])


def main(name, manage=MANAGE[1]):
    settings = {"DATABASE_URL": "", "REDIS_URL": "", "FRAMEWATCH_PRIVATE_HOSTS": "127.0.0.1"}
    with tempfile.TemporaryDirectory() as scratch, MediaHost() as media, Receiver() as receiver:
        node = Node(Path(scratch), (sys.executable, manage), FRAMEWATCH_PUBLIC_URL="http://127.0.0.1:8000", **settings)
        try:
            fill(node.start(), media, receiver)
            answers = {path: node.rows(f"{path}/") for path in LISTS.split()}
        finally:
            node.stop()
        Path(scratch, "answers.json").write_text(json.dumps({"token": node.token, "lists": answers}))
        with tarfile.open(Path(__file__).with_name(f"{name}.tar.xz"), "w:xz") as archive:
            for part in ("answers.json", "data"):
                archive.add(
                    Path(scratch, part), part, filter=lambda entry: entry.replace(uname="", gname="", deep=False)
                )


if __name__ == "__main__":
    main(*sys.argv[1:])
