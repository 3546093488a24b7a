"""The web server itself, on real sockets."""

import asyncio
import fcntl
import io
import os
import socket
import sys
import threading
import uuid
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, nullcontext
from pathlib import Path
from urllib.parse import urlsplit

import pytest
import requests
from django.contrib.staticfiles import finders
from PIL import Image

from config.serve.sizes import WEB_THREADS
from config.sqlite.base import FILE_LOCK
from config.web import wsgi_adapter
from tests.support.databases import ROOT, SQLITE_NAME
from tests.support.hosts import free_port, raw_host
from tests.support.nodes import EMBEDDED, Node
from tests.support.senders import sighting, signed
from tests.support.servers import Server
from tests.support.waiting import eventually
from vendors.simulation.server import Answer, LoopbackServer
from vendors.tencent.simulator.messages import labels
from vendors.yidun.simulator.messages import frame as yidun_frame

REAL_SETTINGS = {"DJANGO_SETTINGS_MODULE": "config.settings"}


LARGEST_BODY = b"a=" + b"b" * (4 * 2**20 - 2)
LARGE_STATIC_FILE = "/static/drf_spectacular_sidecar/swagger-ui-dist/swagger-ui-bundle.js"


def web_worker(node):
    return node.child("granian").children()[0]


def megabytes(node):
    return web_worker(node).memory_info().rss / 1e6


def post_large(node, path):
    """With a cookie, so that a page reads the form in search of its CSRF token."""
    headers = {"Content-Type": "application/x-www-form-urlencoded", "Cookie": f"csrftoken={'a' * 32}"}
    return requests.post(node.url + path, LARGEST_BODY, headers=headers, timeout=90).status_code


@pytest.mark.once
def test_callbacks_are_answered_while_every_page_thread_waits(node, media):
    account, heard = node.account("tencent"), []
    with ThreadPoolExecutor(WEB_THREADS + 4) as pool, raw_host(heard=heard) as hanging:
        slow = node.account("tencent", api_url=hanging)
        pages = [pool.submit(node.api, "POST", f"accounts/{slow['id']}/test/") for _ in range(WEB_THREADS + 4)]
        eventually(lambda: len(heard) >= WEB_THREADS)
        answers = [node.call_back(account, labels("room", sighting(media))).status_code for _ in range(3)]
        answers.append(requests.post(account["callback_url"], b"{}", timeout=60).status_code)
        assert (answers, any(page.done() for page in pages)) == ([200, 200, 200, 401], False)
    assert len(node.rows(f"deliveries/?account={account['id']}")) == 3


@pytest.mark.parametrize(("path", "status"), [("/callbacks/tencent/unknown/", 404), ("/accounts/login/", 403)])
@pytest.mark.once
def test_large_bodies_one_after_another_leave_memory_flat(node, path, status):
    before = megabytes(node)
    assert {post_large(node, path) for _ in range(50)} == {status}
    assert megabytes(node) - before < 120  # they come to 210 MB, and a form is copied several times


@pytest.mark.once
def test_large_bodies_that_never_end_take_bounded_memory_and_keep_no_callback_out(node, media):
    account, before = node.account("tencent"), megabytes(node)
    with ExitStack() as senders:
        for path in ["/callbacks/tencent/unknown/", "/accounts/login/"] * 30:
            sender = senders.enter_context(socket.create_connection(("127.0.0.1", node.port)))
            sender.sendall(f"POST {path} HTTP/1.1\r\nHost: x\r\nContent-Length: {len(LARGEST_BODY)}\r\n\r\n".encode())
            sender.sendall(LARGEST_BODY[:-1])
        assert post_large(node, "/accounts/login/") == 503
        assert megabytes(node) - before < 80  # they come to 250 MB
        large = labels("room", sighting(media)) | {"padding": " " * 3 * 2**20}
        assert [node.call_back(account, sent).status_code for sent in (labels("room", sighting(media)), large)] == [
            200
        ] * 2
        assert node.api("POST", "webhooks/", url="not one").status_code == 400
    eventually(lambda: post_large(node, "/accounts/login/") == 403)


@pytest.mark.parametrize("path", ["/accounts/login/", "/api/v1/streams/"])
@pytest.mark.once
def test_a_body_over_4_mib_gets_413(node, path):
    for body in (LARGEST_BODY + b"b", iter([LARGEST_BODY, b"b"])):
        answer = requests.post(node.url + path, body, timeout=60)
        assert (answer.status_code, "larger than 4 MiB" in answer.text) == (413, True)


def stalled_reader(node, path):
    reader = socket.socket()
    reader.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    reader.settimeout(60)
    reader.connect(("127.0.0.1", node.port))
    reader.sendall(f"GET {path} HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {node.token}\r\n\r\n".encode())
    return reader


def test_readers_that_stall_take_neither_memory_nor_threads_and_are_dropped(node, media):
    Image.frombytes("RGB", (1500, 1500), os.urandom(3 * 1500**2)).save(picture := io.BytesIO(), "BMP")
    with LoopbackServer() as host, ExitStack() as cleanup:
        host.answer = lambda request: Answer(picture.getvalue(), "image/bmp")
        account = node.account("tencent")
        for _ in range(4):
            node.call_back(account, labels("large", sighting(media)) | {"img": f"{host.url}/{uuid.uuid4()}"})
        ours = f"findings/?account={account['id']}"
        eventually(lambda: [row["evidence_status"] for row in node.rows(ours)] == ["stored"] * 4)
        export = f"exports/cases/{node.rows(ours)[0]['case']}.zip"
        assert len(zipfile.ZipFile(io.BytesIO(node.api("GET", export).content)).namelist()) > 4

        before, paths = megabytes(node), [f"/api/v1/{export}", LARGE_STATIC_FILE] * (WEB_THREADS + 2)
        silent = cleanup.enter_context(socket.create_connection(("127.0.0.1", node.port), timeout=90))
        readers = [cleanup.enter_context(stalled_reader(node, path)) for path in paths]
        assert {reader.recv(12) for reader in readers} == {b"HTTP/1.1 200"}
        assert node.api("GET", "accounts/").ok
        assert zipfile.ZipFile(io.BytesIO(node.api("GET", export).content)).testzip() is None
        assert megabytes(node) - before < 150  # they come to 740 MB
        if sys.platform == "linux":
            ports, worker = {reader.getsockname()[1] for reader in readers}, web_worker(node)
            eventually(lambda: ports.isdisjoint(each.raddr.port for each in worker.net_connections() if each.raddr))
        assert silent.recv(100) == b""  # one that never sends a byte is dropped too


@pytest.mark.once
def test_a_shell_left_in_a_transaction_makes_vendors_retry_and_is_named(new_node, media):
    node = new_node(**EMBEDDED, FRAMEWATCH_CALLBACK_DEADLINE_MS="").start()
    account = node.account("yidun")

    def answers():
        callback = node.call_back(account, yidun_frame("v4", "task", "room", sighting(media)))
        return (
            callback.status_code,
            callback.json()["code"],
            requests.get(f"{node.url}/healthz", timeout=60).status_code,
        )

    with node.database() as sqlite_shell:
        sqlite_shell.execute("BEGIN IMMEDIATE")
        assert answers() == (503, 500, 503)
        assert requests.get(f"{node.url}/readyz", timeout=60).json()["status"] == "database unavailable"
        eventually(lambda: "such as a shell" in node.log)
    eventually(lambda: answers() == (200, 200, 200))

    with (node.folder / "data" / f"{SQLITE_NAME}-{FILE_LOCK}").open() as turn:
        fcntl.flock(turn, fcntl.LOCK_EX)  # as `manage.py shell` does inside `atomic`
        assert answers() == (503, 500, 503)
    eventually(lambda: answers() == (200, 200, 200))


def test_a_callback_that_is_cut_off_is_not_stored(node, media):
    account = node.account("shumei")
    with socket.create_connection(("127.0.0.1", node.port)) as connection:
        path = urlsplit(account["callback_url"]).path
        connection.sendall(f"POST {path} HTTP/1.1\r\nHost: x\r\nContent-Length: 99\r\n\r\n{{}}".encode())
        connection.shutdown(socket.SHUT_WR)
        assert b" 200 " not in connection.recv(100)
    assert node.rows(f"deliveries/?account={account['id']}") == []


@pytest.mark.parametrize("interface", ["asgi", "rsgi", "wsgi"])
@pytest.mark.once
def test_each_interface_takes_chunked_callbacks_refuses_large_ones_and_sends_long_answers(node, media, interface):
    account, port, callback = node.account("tencent"), free_port(), signed("tencent", labels("r", sighting(media)))
    command = [
        sys.executable,
        "-m",
        "granian",
        f"--interface={interface}",
        f"--port={port}",
        "--workers-kill-timeout=1",
    ]
    server = Server(port, [*command, f"config.{interface}:application"], cwd=ROOT, env=node.environment | REAL_SETTINGS)
    with nullcontext(node) if interface == "asgi" else server as running:
        url = f"http://127.0.0.1:{running.port}"
        bodies = (iter([callback.body[:9], callback.body[9:]]), b" " * 5 * 2**20, iter([b" " * 2**20] * 5))
        path = urlsplit(account["callback_url"]).path
        answers = [requests.post(url + path, body, headers=callback.headers, timeout=60) for body in bodies]
        long = requests.get(url + LARGE_STATIC_FILE, timeout=60).content
    assert [answer.status_code for answer in answers] == [200, 413, 413]
    assert len(node.rows(f"deliveries/?account={account['id']}")) == 1
    assert long == Path(finders.find(LARGE_STATIC_FILE.removeprefix("/static/"))).read_bytes()


def test_a_node_does_not_inherit_the_leave_to_query_on_an_event_loop(tmp_path, monkeypatch):
    monkeypatch.setenv("DJANGO_ALLOW_ASYNC_UNSAFE", "true")
    assert "DJANGO_ALLOW_ASYNC_UNSAFE" not in Node(tmp_path).environment


def test_a_page_that_finds_no_thread_in_time_gets_503_and_never_runs():
    ran, release = [], threading.Event()

    async def queue_behind_a_slow_one():
        slow = asyncio.create_task(
            wsgi_adapter.begin_within(threads, 60, lambda: release.wait(60) and wsgi_adapter.Answer(200))
        )
        await asyncio.sleep(0)
        late = await wsgi_adapter.begin_within(threads, 0.05, lambda: ran.append("late"))
        release.set()
        return late.status, (await slow).status

    with ThreadPoolExecutor(1) as threads, ThreadPoolExecutor(1) as apart:
        assert (apart.submit(asyncio.run, queue_behind_a_slow_one()).result(), ran) == ((503, 200), [])
