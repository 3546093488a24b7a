import json
import sys

import pytest

from tests.support.databases import ROOT, scratch_database
from tests.support.nodes import Node


@pytest.mark.slow
@pytest.mark.long
@pytest.mark.own_database
def test_what_the_first_release_stored_gains_its_broadcasts_people_and_names(tmp_path):
    program = "import django; django.setup(); from tests.upgrades.backfill import main; main()"
    with scratch_database() as url:
        settings = {"DATABASE_URL": url, "DJANGO_SETTINGS_MODULE": "config.settings", "PYTHONPATH": str(ROOT)}
        result = Node(tmp_path, (sys.executable, "-c", program), **settings).run()
    assert result.returncode == 0, result.stderr
    assert json.loads(result.stdout.splitlines()[-1]) == {
        "people": [["host", False], ["77", True]],
        "decision": ["host", True, "restricted"],
        "carriers": [["key-a", "live"]],
        "states": ["EXPECTED", "ABANDONED"],
        "broadcasters": ["77", "host"],
        "frames": True,
        "to ban": [["key-a", "ban"], ["key-b", "ban"]],
    }
