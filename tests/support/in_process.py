"""Lets simulators call back without a server, so that a test needs no real commits, and no emptying of every table."""

import io
import threading
from collections import deque
from urllib.parse import urlsplit

import requests
from django.test import Client
from requests.adapters import BaseAdapter

from moderation.intake import batches
from tests.support.senders import NOWHERE


class InProcess(BaseAdapter):
    """Only the test's own thread is in its transaction. What another thread sends arrives just before intake runs."""

    def __init__(self):
        self.thread, self.on_their_way = threading.current_thread(), deque()

    def send(self, request, **_):
        response = requests.Response()
        if threading.current_thread() is self.thread:
            answer = self.deliver(request)
            response.status_code, response.raw = answer.status_code, io.BytesIO(answer.content)
        else:
            self.on_their_way.append(request)
            response.status_code, response.raw = 200, io.BytesIO(b'{"code": 0}')
        return response

    def deliver(self, request):
        headers = dict(request.headers)
        content_type = headers.pop("Content-Type")
        return Client().generic("POST", request.path_url, request.body, content_type, headers=headers)

    def close(self):
        pass


def route_callbacks_in_process(monkeypatch):
    """Returns the public URL to use."""
    adapter, usual_adapter, process_new = InProcess(), requests.Session.get_adapter, batches._process_new

    def get_adapter(session, url):
        is_callback = url.startswith(NOWHERE) and urlsplit(url).path.startswith("/callbacks/")
        return adapter if is_callback else usual_adapter(session, url)

    def process_after_arrivals():
        while adapter.on_their_way:
            adapter.deliver(adapter.on_their_way.popleft())
        return process_new()

    monkeypatch.setattr(requests.Session, "get_adapter", get_adapter)
    monkeypatch.setattr(batches, "_process_new", process_after_arrivals)
    return NOWHERE
