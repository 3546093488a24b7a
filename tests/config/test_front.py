"""The web server itself, on real sockets."""

import io
import os
import socket
import sys
import time
import uuid
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, nullcontext
from urllib.parse import urlsplit

import pytest
import requests
from PIL import Image

from config.serve.sizes import WEB_THREADS
from tests.support.databases import ROOT
from tests.support.hosts import ScriptedHost, free_port
from tests.support.senders import sighting, signed
from tests.support.servers import Server
from tests.support.waiting import eventually
from vendors.simulation.server import Answer, LoopbackServer
from vendors.tencent.simulator.messages import labels

REAL_SETTINGS = {"DJANGO_SETTINGS_MODULE": "config.settings"}


class Stalling(ScriptedHost):
    def answer(self, request):
        self.requests.append(request)
        self.closing.wait(9)


def test_callbacks_are_answered_while_every_page_thread_waits(node, media):
    account = node.account("tencent")
    with ThreadPoolExecutor(WEB_THREADS + 4) as pool, Stalling() as vendor:
        slow = node.account("tencent", api_url=vendor.url)
        for _ in range(WEB_THREADS + 4):
            pool.submit(node.api, "POST", f"accounts/{slow['id']}/test/")
        eventually(lambda: len(vendor.requests) >= WEB_THREADS)
        began = time.monotonic()
        answers = [node.call_back(account, labels("room", sighting(media))).status_code for _ in range(3)]
        answers.append(requests.post(account["callback_url"], b"{}", timeout=9).status_code)
        assert (answers, time.monotonic() - began < 4) == ([200, 200, 200, 401], True)
    assert len(node.rows(f"deliveries/?account={account['id']}")) == 3


def test_exports_that_nobody_reads_take_neither_memory_nor_the_pages_threads(node, media):
    Image.frombytes("RGB", (1500, 1500), os.urandom(3 * 1500**2)).save(picture := io.BytesIO(), "BMP")
    with LoopbackServer() as host, ExitStack() as readers:
        host.answer = lambda request: Answer(picture.getvalue(), "image/bmp")
        account = node.account("tencent")
        for _ in range(4):
            node.call_back(account, labels("large", sighting(media)) | {"img": f"{host.url}/{uuid.uuid4()}"})
        eventually(
            lambda: (
                [row["evidence_status"] for row in node.rows(f"findings/?account={account['id']}")] == ["stored"] * 4
            )
        )
        path = f"exports/cases/{node.rows('findings/')[0]['case']}.zip"
        assert len(zipfile.ZipFile(io.BytesIO(node.api("GET", path).content)).namelist()) > 4
        before = sum(each.memory_info().rss for each in node.family())
        for _ in range(WEB_THREADS + 2):
            reader = readers.enter_context(socket.create_connection(("127.0.0.1", node.port)))
            reader.sendall(
                f"GET /api/v1/{path} HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {node.token}\r\n\r\n".encode()
            )
        time.sleep(3)
        assert node.api("GET", "accounts/", seconds=2).ok
        assert sum(each.memory_info().rss for each in node.family()) - before < 120e6  # they come to 700 MB
    assert zipfile.ZipFile(io.BytesIO(node.api("GET", path).content)).testzip() is None


def test_a_callback_that_is_cut_off_is_not_stored(node, media):
    account = node.account("shumei")
    with socket.create_connection(("127.0.0.1", node.port)) as connection:
        path = urlsplit(account["callback_url"]).path
        connection.sendall(f"POST {path} HTTP/1.1\r\nHost: x\r\nContent-Length: 99\r\n\r\n{{}}".encode())
        connection.shutdown(socket.SHUT_WR)
        assert b" 200 " not in connection.recv(100)
    assert node.rows(f"deliveries/?account={account['id']}") == []


@pytest.mark.parametrize("interface", ["rsgi", "wsgi"])
def test_both_interfaces_take_chunked_callbacks_and_refuse_large_ones(node, media, interface):
    account, port, callback = node.account("tencent"), free_port(), signed("tencent", labels("r", sighting(media)))
    command = [sys.executable, "-m", "granian", "--interface=wsgi", f"--port={port}", "--workers-kill-timeout=1"]
    wsgi = Server(port, [*command, "config.wsgi:application"], cwd=ROOT, env=node.environment | REAL_SETTINGS)
    with wsgi if interface == "wsgi" else nullcontext():
        url = f"http://127.0.0.1:{port if interface == 'wsgi' else node.port}{urlsplit(account['callback_url']).path}"
        bodies = (iter([callback.body[:9], callback.body[9:]]), b" " * 5 * 2**20, iter([b" " * 2**20] * 5))
        answers = [requests.post(url, body, headers=callback.headers, timeout=30) for body in bodies]
    assert [answer.status_code for answer in answers] == [200, 413, 413]
    assert len(node.rows(f"deliveries/?account={account['id']}")) == 1
