"""No odd field keeps a flagged frame out of the queue."""

import copy

import pytest
from django.db import transaction
from hypothesis import given, settings
from hypothesis import strategies as st

from moderation.models import Delivery, Finding
from tests.support.fuzzing import examples
from tests.support.senders import FIXTURE_NAMES, fixture, signed
from tests.vendors.damage import ODD_VALUES, damaged, holder_of, paths
from tests.vendors.parsing import adapter, parse
from vendors.events import FindingEvent

# The one field of each message that says "flagged", and any that would turn it into another kind of message.
VERDICTS = {
    "tencent-tianyu": [("type", 0)],
    "tencent-scores": [("type", 0), ("event_type",)],
    "tencent-labels": [("suggestion",), ("event_type",)],
    "tencent-audio": [("suggestion",), ("event_type",)],
    "yidun-v2": [("labels", 1, "level")],
    "yidun-v4": [("antispam", "evidences", "labels", 0, "level")],
    "shumei-v3-image": [("riskLevel",)],
    "shumei-v3-audio": [("riskLevel",)],
    "shumei-v4-image": [("frameDetail", "riskLevel")],
    "shumei-v4-audio": [("audioDetail", "riskLevel")],
}


@pytest.mark.parametrize("name", FIXTURE_NAMES)
@pytest.mark.once
def test_every_odd_value_in_every_field_leaves_the_finding_flagged(name):
    vendor, message = name.partition("-")[0], fixture(name)
    for path in paths(message):
        if any(kept[: len(path)] == path for kept in VERDICTS[name]):
            continue
        for value in ODD_VALUES:
            broken = copy.deepcopy(message)
            holder_of(broken, path)[path[-1]] = value
            flagged = [e for e in parse(vendor, broken) if isinstance(e, FindingEvent) and e.suggestion != "pass"]
            assert flagged, (path, value)


@pytest.mark.parametrize("name", FIXTURE_NAMES)
def test_a_damaged_message_is_stored_queued_once_and_shown(name, request, ana):
    sender = request.getfixturevalue(name.partition("-")[0])
    ana.read("/cases/")

    @settings(max_examples=examples(4))
    @given(damaged(fixture(name), spare=VERDICTS[name]))
    def check(message):
        with transaction.atomic():
            sender.send(message, message)
            assert list(Delivery.objects.values_list("status", flat=True)) == ["processed"] * 2
            (finding,) = ana.rows("findings/")
            assert finding["case"] == ana.claim()["case"]["id"]
            assert all(label["score"] is None or 0 <= label["score"] <= 1 for label in finding["labels"])
            assert f'data-finding-id="{finding["id"]}"' in ana.read(f"/cases/{finding['case']}/")
            transaction.set_rollback(True)

    check()
    assert not Finding.objects.exists()


@pytest.mark.once
@pytest.mark.parametrize("name", FIXTURE_NAMES)
@given(data=st.data())
def test_no_damage_at_all_makes_a_parser_raise(name, data):
    vendor = name.partition("-")[0]
    body = signed(vendor, data.draw(damaged(fixture(name)))).body
    body = data.draw(st.sampled_from([body, body[: len(body) // 2], b"\xff\xfe" + body, b"[" * 5000]) | st.binary())
    assert isinstance(adapter(vendor).parse(body), list)
    assert adapter(vendor).show(body).encode("utf-8").count(b"\x00") == 0
