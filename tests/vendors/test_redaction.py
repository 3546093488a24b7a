import json

import pytest

from tests.support.senders import FIXTURE_NAMES, fixture, signed
from tests.vendors.parsing import adapter, finding
from vendors.redaction import HIDDEN


def leaves(value, path=()):
    if not isinstance(value, dict | list):
        return {path: value}
    items = value.items() if isinstance(value, dict) else enumerate(value)
    return {found: leaf for key, item in items for found, leaf in leaves(item, (*path, key)).items()}


@pytest.mark.parametrize("name", FIXTURE_NAMES)
def test_details_keep_every_field_but_the_secrets(name):
    kept = leaves(finding(name).details)
    for path, value in leaves(fixture(name)).items():
        if "s3cr3t" in str(value):
            assert kept[path] == HIDDEN
        else:
            assert kept[path] == (value.partition("?")[0] if "l1nks1gnature" in str(value) else value)


@pytest.mark.parametrize("name", FIXTURE_NAMES)
@pytest.mark.parametrize("damage", [lambda body: body, lambda body: body[:-1], lambda body: b"x" + body])
def test_a_shown_delivery_has_no_secret_even_when_broken(name, damage):
    vendor = name.partition("-")[0]
    shown = adapter(vendor).show(damage(signed(vendor, fixture(name)).body))
    assert "harbour" in shown
    assert not any(secret in shown for secret in ("s3cr3t", "l1nks1gnature", "product-id"))


def test_an_echo_sent_as_text_is_redacted_too():
    message = fixture("shumei-v3-audio")
    message["detail"]["requestParams"] = json.dumps(message["detail"]["requestParams"])
    assert "s3cr3t" not in str(finding("shumei-v3-audio", **message).details)


def test_a_link_under_any_name_loses_its_query():
    echo = {"auxInfo": {"passThrough": {"pull": "https://pull.example.net/a.m3u8?auth_key=s3cr3t"}}}
    assert finding("shumei-v4-image", **echo).details["auxInfo"]["passThrough"] == {
        "pull": "https://pull.example.net/a.m3u8"
    }
