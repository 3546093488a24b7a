import os
import re
import shutil
import threading

import pytest
import requests
from playwright.sync_api import expect, sync_playwright

from moderation.evidence.dispatching import copy_due
from tests.support.people import PASSWORD
from tests.support.waiting import eventually

CHROMIUM_NAMES = ("chromium", "chromium-browser", "google-chrome", "chrome")
STAY_ON_LOOPBACK = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost"
FLAGS = [STAY_ON_LOOPBACK, "--disable-quic"]
# Chromium would load its address bar's pop-ups for each new window, which triples the cost of one.
UNUSED_FEATURES = "WebUIOmniboxPopup,WebUIOmniboxAimPopup"


def disabled_features(chromium, path):
    """Only the last such flag counts, so ours must repeat the one that Playwright passes."""
    with chromium.launch(executable_path=path, args=FLAGS) as probe:
        command = probe.new_browser_cdp_session().send("SystemInfo.getInfo")["commandLine"]
    return ",".join([*re.findall(r"--disable-features=(\S+)", command), UNUSED_FEATURES])


@pytest.fixture(scope="session")
def browser():
    path = os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, CHROMIUM_NAMES)), None)
    if not path:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("No Chromium: install it, or set CHROMIUM to its path.")
    with sync_playwright() as playwright:
        features = disabled_features(playwright.chromium, path)
        yield playwright.chromium.launch(executable_path=path, args=[*FLAGS, f"--disable-features={features}"])


@pytest.fixture
def sign_in(browser):
    """Opens a signed-in tab. Any script error or breach of the content security policy fails the test."""
    contexts, faults = [], []

    def open_tab(url, name, password=PASSWORD, **options):
        contexts.append(browser.new_context(**{"base_url": url, "viewport": {"width": 1366, "height": 768}} | options))
        page = contexts[-1].new_page()
        page.on("pageerror", faults.append)
        page.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
        page.goto("/accounts/login/?next=/healthz")
        page.fill("[name=username]", name)
        page.fill("[name=password]", password)
        page.keyboard.press("Enter")
        page.wait_for_url(f"{url}/healthz")
        return page

    yield open_tab
    for context in contexts:
        context.close()
    assert faults == []


@pytest.fixture
def answered(live_server, database):
    """Lets the last requests of closed tabs end. On PostgreSQL, they would deadlock with the emptying of the tables."""
    yield
    requests.get(f"{live_server.url}/healthz", timeout=20)  # so every earlier connection has its thread by now
    eventually(lambda: not any("process_request_thread" in thread.name for thread in threading.enumerate()))


@pytest.fixture
def visit(live_server, answered, sign_in):
    """Opens a page of the in-process server as a `Person`."""

    def open_page(person, path="/review/", **options):
        page = sign_in(live_server.url, person.user.username, **options)
        page.goto(path)
        return page

    return open_page


def shows(page, finding):
    """Wait until the review page has this finding's case up, and takes verdicts."""
    copy_due()
    expect(page.locator("[data-case-id]")).to_have_attribute("data-case-id", str(finding.case_id))
    in_sight(page)


def intercept(page, pattern, handler, **options):
    """`page.route` for a page that has loaded, whose next request can otherwise slip past."""
    page.route(pattern, handler, **options)
    page.route("**/intercepted", lambda route: route.fulfill(status=204))
    eventually(lambda: page.evaluate("fetch('/intercepted').then((answer) => answer.status === 204)"))


def in_sight(page, state="visible"):
    expect(page.locator("body")).to_have_attribute("data-sight", state)
