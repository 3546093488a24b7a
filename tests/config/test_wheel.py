"""The demo, from the built wheel, away from the checkout."""

import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
import requests

from tests.support.hosts import free_port
from tests.support.nodes import ROOT
from tests.support.waiting import eventually


@pytest.mark.once
def test_the_wheel_runs_the_demo_in_a_folder_of_its_own(new_node, tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    entry_points = next((tmp_path / "site").glob("*/entry_points.txt")).read_text()
    assert "framewatch = config.cli:main" in entry_points

    command = (sys.executable, "-c", "from config.cli import main; main()")
    absent = f"127.0.0.1:{free_port()}"  # the demo must leave a real installation's servers alone
    servers = {"DATABASE_URL": f"postgres://{absent}/real", "REDIS_URL": f"redis://{absent}/0"}
    node = new_node(command=command, PYTHONPATH=str(tmp_path / "site"), FRAMEWATCH_DATA_DIR="", **servers)
    node.start("--demo")
    demo_folder = re.search(r"data is in (\S+)", node.log)[1]
    node.environment |= {"FRAMEWATCH_DATA_DIR": demo_folder, "DATABASE_URL": "", "REDIS_URL": ""}

    def copied():
        stored = [row for row in node.rows("findings/") if row["evidence_status"] == "stored"]
        has_a_clip = any((row["vendor"], row["kind"]) == ("yidun", "audio") for row in stored)
        has_a_guest = any(row["is_guest"] for row in stored)
        return len({row["stream"] for row in stored}) >= 14 and has_a_clip and has_a_guest and stored

    findings = eventually(copied)
    assert {row["vendor"] for row in findings if row["account"]} == {"tencent", "yidun", "shumei"}
    assert {row["kind"] for row in findings} == {"screenshot", "audio", "video"}
    assert node.rows("deliveries/?status=failed") == []
    for path in ("/accounts/login/", "/static/js/review/main.js", "/static/admin/css/base.css"):
        assert requests.get(node.url + path, timeout=60).status_code == 200

    stream = node.rows("streams/?name=talk-203")[0]["id"]

    def look():
        headers = {"Authorization": f"Bearer {node.token}"}
        return requests.post(f"{node.url}/streams/{stream}/live/", json={}, headers=headers, timeout=60).json()

    def fragments():
        return requests.get(f"{node.url}/live/fragments/", headers={"X-Ticket": look().get("ticket", "")}, timeout=60)

    eventually(lambda: b"moof" in fragments().content)
    node.api("POST", f"streams/{stream}/decide/", action="ban", note="Seen.").raise_for_status()
    eventually(lambda: look()["message"] == "The broadcast has ended.")
    node.stop()
    assert not (tmp_path / "data").exists()
    assert not Path(demo_folder).exists()
