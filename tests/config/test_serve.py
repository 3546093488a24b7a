"""`serve`, as a real process."""

import json
import signal
import socket
import stat

import pytest
import requests
from playwright.sync_api import expect

from tests.support.nodes import EMBEDDED, is_gone
from tests.support.senders import sighting, signed
from tests.support.waiting import eventually
from vendors.tencent.simulator.messages import labels


def decide_all(node):
    """Whatever earlier tests have left on the shared node."""
    eventually(lambda: not node.rows("deliveries/?status=pending"))
    while (claim := node.api("POST", "cases/claim/")).status_code == 200:
        lease, case = claim.json()["lease"], claim.json()["case"]
        node.api("POST", f"cases/{case['id']}/decide/", lease=lease, version=case["version"], verdict="allow")


def test_from_a_signed_callback_to_a_decision_in_the_browser(node, media, sign_in):
    decide_all(node)
    page = sign_in(node.url, "admin", node.password)
    page.goto("/review/")
    expect(page.get_by_text("Nothing is waiting")).to_be_visible()
    assert node.call_back(node.account("tencent"), labels("harbour", sighting(media))).json() == {"code": 0}
    expect(page.locator("img.frame")).to_have_js_property("naturalWidth", 960)
    case_id = int(page.get_attribute("[data-case-id]", "data-case-id"))
    page.wait_for_selector("[data-sight=visible]")
    page.keyboard.press("a")
    expect(page.get_by_text("Nothing is waiting")).to_be_visible()
    decision = node.rows("decisions/")[0]
    assert (decision["case"], decision["verdict"], decision["decided_by"]) == (case_id, "allow", "admin")


@pytest.mark.once
def test_a_finding_is_claimable_without_waiting_for_a_sweep(redis_server, new_node, media):
    """No scheduler runs, so only the nudge can bring the worker. The benchmark has the time that this takes."""
    node = new_node(DATABASE_URL="", REDIS_URL=redis_server.url).start("--only", "web", "--only", "workers")
    node.call_back(node.account("tencent"), labels("quick", sighting(media)))
    assert json.loads(eventually(lambda: node.api("POST", "cases/claim/").content))["case"]["stream_name"] == "quick"


def test_a_chunked_callback_is_read_and_capped(node, media):
    account, callback = node.account("shumei"), signed("shumei", {"requestId": "chunked_1", "riskLevel": "PASS"})
    parts = iter([callback.body[:9], callback.body[9:]])
    assert requests.post(account["callback_url"], parts, timeout=60).status_code == 200
    assert eventually(lambda: node.rows(f"findings/?account={account['id']}"))[0]["stream_name"] == "chunked"
    assert requests.post(account["callback_url"], iter([bytes(4 * 2**20 + 1)]), timeout=60).status_code == 413


def test_keys_are_private_and_errors_show_no_internals(node):
    for name in ("secret.key", "encryption.key"):
        assert stat.S_IMODE((node.folder / "data" / name).stat().st_mode) == 0o600
    assert "URLconf" not in requests.get(f"{node.url}/nowhere/", timeout=60).text


@pytest.mark.once
def test_children_that_die_are_restarted_and_a_signal_stops_them_all(new_node, media):
    node = new_node(**EMBEDDED).start()
    account = node.account("tencent")
    for child in [node.child("granian"), node.child("intake@")]:
        child.kill()
    eventually(lambda: node.log.count("Starting it again") == 2 and node.is_up())
    node.call_back(account, labels("harbour", sighting(media)))
    eventually(lambda: node.rows("cases/"))

    family, password = node.family(), node.password
    node.process.send_signal(signal.SIGINT)
    assert node.process.wait(60) == 0
    eventually(lambda: all(map(is_gone, family)))
    assert "Traceback" not in node.log

    node.start()
    assert (password in node.log, "password" in node.log, len(node.rows("cases/"))) == (False, False, 1)

    family = node.family()
    node.process.kill()  # the supervisor alone, which must leave no orphan
    eventually(lambda: all(map(is_gone, family)))
    assert node.start().is_up()


@pytest.mark.once
def test_a_taken_port_is_one_clear_line(new_node):
    node = new_node(**EMBEDDED)
    with socket.create_server(("127.0.0.1", node.port)):
        result = node.run("serve", "--port", str(node.port))
    assert (result.returncode, result.stdout) == (1, "")
    assert result.stderr == f"CommandError: Port {node.port} on 127.0.0.1 is in use. Choose another with --port.\n"


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("FRAMEWATCH_LEASE_SECONDS", "soon"),
        ("FRAMEWATCH_PUBLIC_URL", "example.com"),
        ("FRAMEWATCH_ENCRYPTION_KEYS", "s3cr3t"),
        ("FRAMEWATCH_DATA_DIR", "/dev/null/data"),
        ("FRAMEWATCH_TIME_ZONE", "Mars/Olympus"),
        ("DATABASE_URL", "oracle://user:s3cr3t@127.0.0.1/name"),
        ("DATABASE_URL", "postgres://user:s3cr3t@127.0.0.1:{port}/name"),
        ("REDIS_URL", "127.0.0.1"),
        ("FRAMEWATCH_TRUSTED_PROXIES", "nginx"),
        ("FRAMEWATCH_OIDC_CLIENT_SECRET", "s3cr3t"),
    ],
)
@pytest.mark.once
def test_a_bad_setting_is_one_line_that_names_it(new_node, name, value):
    node = new_node(**EMBEDDED)
    result = node.run("serve", "--port", str(node.port), **{name: value.format(port=node.port)})
    (line,) = result.stderr.splitlines()
    assert (result.returncode, name in line, "s3cr3t" in line) == (1, True, False)
