import json
import sys

import pytest

from tests.support.databases import ROOT, scratch_database
from tests.support.nodes import Node

pytestmark = [pytest.mark.slow, pytest.mark.long, pytest.mark.own_database]


def printed_by(function, folder, *, is_migrated):
    program = f"import gc; gc.disable(); from tests.upgrades.backfill import {function}; {function}()"
    folder.mkdir()
    with scratch_database() as url:
        settings = {"DATABASE_URL": url, "DJANGO_SETTINGS_MODULE": "config.settings", "PYTHONPATH": str(ROOT)}
        node = Node(folder, (sys.executable, "-c", program), **settings)
        if is_migrated:
            node.spare_migrating()
        result = node.run()
    assert result.returncode == 0, result.stderr
    return [json.loads(line) for line in result.stdout.splitlines()]


def test_the_first_releases_database_becomes_like_a_new_one_and_gains_its_broadcasts_people_and_names(tmp_path):
    outcome, upgraded = printed_by("main", tmp_path / "old", is_migrated=False)
    assert [upgraded] == printed_by("print_what_migrations_made", tmp_path / "new", is_migrated=True)
    assert outcome == {
        "people": [["host", False], ["77", True]],
        "decision": ["host", True, "restricted"],
        "carriers": [["key-a", "live"]],
        "states": ["EXPECTED", "ABANDONED"],
        "broadcasters": ["77", "host"],
        "frames": True,
        "found": ["加ＷeChat"],
        "from viewers": [True, False],
        "to ban": [["key-a", "ban"], ["key-b", "ban"]],
    }
