"""Each archive here is the data folder of an earlier Framewatch. Add one for each release with capture.py."""

import json
import tarfile
from pathlib import Path
from urllib.parse import urlsplit

import pytest
import requests

from tests.support.nodes import EMBEDDED
from tests.support.senders import sighting
from tests.support.waiting import eventually
from vendors.tencent.simulator.messages import labels

CHANGE_WITH_TIME = {"active", "status", "watches", "overdue"}


def as_before(now, then):
    """`now`, without the fields that have been added since."""
    if isinstance(now, dict) and isinstance(then, dict):
        return {key: as_before(now[key], then[key]) for key in then if key in now}
    if isinstance(now, list) and isinstance(then, list) and len(now) == len(then):
        return list(map(as_before, now, then))
    return now


def lasting(rows):
    return [{key: value for key, value in row.items() if key not in CHANGE_WITH_TIME} for row in rows]


@pytest.mark.once
@pytest.mark.parametrize("archive", sorted(Path(__file__).parent.glob("*.tar.xz")), ids=lambda path: path.name)
def test_an_earlier_data_folder_opens_whole(archive, new_node, media, tmp_path):
    with tarfile.open(archive) as packed:
        packed.extractall(tmp_path, filter="data")
    before = json.loads((tmp_path / "answers.json").read_text())
    kinds = ("PASSES", "DELIVERIES", "FLAGGED", "EVIDENCE", "DECISIONS")
    keep_all = {f"FRAMEWATCH_KEEP_{kind}_DAYS": "36500" for kind in kinds}
    node = new_node(**EMBEDDED, FRAMEWATCH_PUBLIC_URL="http://127.0.0.1:8000", **keep_all).start()
    node.token = before["token"]
    for path, rows in before["lists"].items():
        assert as_before(lasting(node.rows(f"{path}/")), lasting(rows)) == lasting(rows)

    files = {file.read_bytes() for file in (tmp_path / "data" / "evidence").rglob("*.*")}
    for finding in node.rows("findings/"):
        url = node.url + urlsplit(finding["evidence_url"]).path
        assert requests.get(url, headers={"Authorization": f"Bearer {node.token}"}, timeout=60).content in files

    account = next(account for account in before["lists"]["accounts"] if account["vendor"] == "tencent")
    node.call_back(account, labels("晚间秀", sighting(media, look=2)))
    eventually(lambda: [case["finding_count"] for case in node.rows("cases/?status=open")] == [2])
