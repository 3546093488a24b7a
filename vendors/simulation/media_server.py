"""What the simulated media servers share: publishers, and hooks that can be lost."""

import itertools
import json
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import requests

from vendors.simulation.server import Answer, LoopbackServer


@dataclass
class Session:
    id: str
    vhost: str
    app: str
    stream: str
    query: str
    began: float = field(default_factory=time.monotonic)
    protocol: str = "rtmp"
    layers: tuple[str, ...] = ()  # of a WebRTC simulcast
    has_rtmp: bool = True

    @property
    def seconds(self) -> float:
        return time.monotonic() - self.began


class SimulatedMediaServer(LoopbackServer):
    """Set `hook_url`. While `hooks_reach_us` is false, a relay answers in our place and admits everyone."""

    def __init__(self, credentials: Mapping[str, str]) -> None:
        super().__init__()
        self.credentials, self.hook_url = credentials, ""
        self.on_air: dict[tuple[str, str, str], Session] = {}
        self.hooks_reach_us = self.obeys = True
        self.relay_answer: dict[str, Any] = {"code": 0}
        self.has_hooks = True
        self.refusals: list[str] = []  # calls that the real server would have taken badly
        self.numbers = itertools.count(1)

    @property
    def names(self) -> list[str]:
        return sorted(f"{app}/{stream}" for _, app, stream in self.on_air)

    def hook(self, message: Mapping[str, Any]) -> tuple[int, Any]:
        if not self.has_hooks:
            return 200, {"code": 0}
        if not self.hooks_reach_us:
            return 200, self.relay_answer
        with requests.Session() as session:
            session.trust_env = False
            response = session.post(self.hook_url, json=message, timeout=10, allow_redirects=False)
        try:
            return response.status_code, response.json()
        except ValueError:
            return response.status_code, None

    def restart(self) -> None:
        """No hook tells of it."""
        self.on_air.clear()
        self.numbers = itertools.count(1)


def as_ffmpeg_asks(url: str) -> str:
    """The app, name and query that FFmpeg asks an RTMP server for. Vendors pull with it, or with its like."""
    return url.split("/", 3)[3].removesuffix(".flv")


def as_json(reply: Mapping[str, Any]) -> Answer:
    return Answer(json.dumps(reply).encode())
