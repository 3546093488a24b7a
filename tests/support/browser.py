import os
import shutil
import threading

import pytest
import requests
from django.test import Client
from playwright.sync_api import expect, sync_playwright

from moderation.evidence.dispatching import copy_due
from tests.support.waiting import PATIENCE_SECONDS, eventually

# The first opens a window for a third of what the others spend.
CHROMIUM_NAMES = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome", "chrome")
STAY_ON_LOOPBACK = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost"
FLAGS = [STAY_ON_LOOPBACK, "--disable-quic"]
expect.set_options(timeout=PATIENCE_SECONDS * 1000)


@pytest.fixture(scope="session")
def browser():
    path = os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, CHROMIUM_NAMES)), None)
    if not path:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("No Chromium: install it, or set CHROMIUM to its path.")
    with pytest.MonkeyPatch.context() as patch, sync_playwright() as playwright:
        # Playwright keeps an event loop running in the tests' thread. `Node` keeps this from real processes.
        patch.setenv("DJANGO_ALLOW_ASYNC_UNSAFE", "true")
        yield playwright.chromium.launch(executable_path=path, args=FLAGS)


@pytest.fixture
def open_tab(browser):
    """Opens a tab in a browser profile of its own. A script error or a breach of the security policy fails the test."""
    contexts, faults = [], []

    def open_one(url, **options):
        contexts.append(browser.new_context(**{"base_url": url, "viewport": {"width": 1366, "height": 768}} | options))
        page = contexts[-1].new_page()
        page.on("pageerror", faults.append)
        page.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
        return page

    yield open_one
    for context in contexts:
        context.close()
    assert faults == []


@pytest.fixture
def sign_in(open_tab):
    """Opens a tab on a real node, and signs in through the form."""

    def open_signed_in(url, name, password, **options):
        page = open_tab(url, **options)
        page.goto("/accounts/login/?next=/healthz")
        page.fill("[name=username]", name)
        page.fill("[name=password]", password)
        page.keyboard.press("Enter")
        page.wait_for_url(f"{url}/healthz")
        return page

    return open_signed_in


@pytest.fixture
def answered(live_server, database):
    """Lets the last requests of closed tabs end. On PostgreSQL, they would deadlock with the emptying of the tables."""
    yield
    requests.get(f"{live_server.url}/healthz", timeout=20)  # so every earlier connection has its thread by now
    eventually(lambda: not any("process_request_thread" in thread.name for thread in threading.enumerate()))


@pytest.fixture
def visit(live_server, answered, open_tab):
    """Opens a page of the in-process server as a `Person`. With `clock=True`, the test can move `page.clock` on."""

    def open_page(person, path="/review/", *, clock=False, **options):
        (client := Client()).force_login(person.user)
        page = open_tab(live_server.url, **options)
        cookies = [
            {"name": name, "value": cookie.value, "url": live_server.url} for name, cookie in client.cookies.items()
        ]
        page.context.add_cookies(cookies)
        if clock:
            page.clock.install()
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


def close_dialog(page):
    """Press Escape, and wait until the page has heard of it. Until then it takes no other key."""
    listen = """dialog => {
        window.closing = new Promise((done) => dialog.addEventListener('close', () => setTimeout(done)));
    }"""
    page.locator("dialog[open]").evaluate(listen)
    page.keyboard.press("Escape")
    page.evaluate("window.closing")
    expect(page.locator("dialog[open]")).to_have_count(0)
