"""Record a release's data folder, what its API said of it, and the public names in its source.

Usage: .venv/bin/python -m tests.upgrades.capture NAME [MANAGE_PY]
"""

import ast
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
NOT_PUBLIC = (".migrations", ".__main__", "config.postgres.", "config.sqlite.", "config.web.", "intake.overlap")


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


def public_names(file):
    for node in ast.parse(file.read_text()).body:
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            stored = (part for part in ast.walk(node) if isinstance(part, ast.Name) and isinstance(part.ctx, ast.Store))
            inner = {id(part) for part in ast.walk(node.value)} if node.value else set()
            yield from (part.id for part in stored if id(part) not in inner)


def list_names(name, root):
    lines = []
    for file in sorted(
        file for package in ("config", "moderation", "vendors") for file in (root / package).rglob("*.py")
    ):
        module = ".".join(file.relative_to(root).with_suffix("").parts).removesuffix(".__init__")
        if not any(part in module for part in NOT_PUBLIC):
            names = sorted({name for name in public_names(file) if not name.startswith("_")})
            lines.append(" ".join([f"{module}:", *names]) + "\n")
    Path(__file__).with_name(f"names-{name}.txt").write_text("".join(lines))


def main(name, manage=MANAGE[1]):
    list_names(name, Path(manage).parent)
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
