"""A simulated SRS 6.0, after what the real one was seen to do."""

import base64
import random
import time
import uuid
from collections.abc import Mapping
from typing import Any
from urllib.parse import parse_qs, urlsplit

from vendors.simulation.media_server import Session, SimulatedMediaServer, as_ffmpeg_asks, as_json
from vendors.simulation.server import Answer, Request

DEFAULT = "__defaultVhost__"
SMALLEST_PAGE = 10


class SimulatedSrs(SimulatedMediaServer):
    vhosts = ("tv.example.test",)

    def __init__(self, credentials: Mapping[str, str]) -> None:
        super().__init__(credentials)
        self.awaited: list[Session] = []  # over, and still listed because someone waits to play them
        self.asks_for_password = True  # not if a stock `http_api` block stands above the operator's

    def publish(self, key: str, app: str = "live") -> bool:
        """Whether the publisher gets on air with this stream key."""
        path, _, query = f"{app}/{key}".partition("?")
        query, slash, rest = query.partition("/")
        app, _, stream = (path + slash + rest).replace(" ", "").rstrip("/").rpartition("/")
        asked = parse_qs(query).get("vhost", [""])[0]
        session = Session(uuid.uuid4().hex[:8], asked if asked in self.vhosts else DEFAULT, app, stream, query)
        status, answer = self.hook(_message("on_publish", session))
        code = answer.get("code") if isinstance(answer, dict) else answer
        if status not in (200, 201) or type(code) is not int or code != 0:
            return False
        return self.on_air.setdefault(_key(session), session) is session  # a second one goes without a hook

    def play(self, url: str) -> Session | None:
        """Whose picture the address gives. Nothing in it is decoded, and a Chinese name can have no query."""
        is_rtmp = url.startswith("rtmp")
        path, _, query = (as_ffmpeg_asks(url) if is_rtmp else url.split("/", 3)[3]).partition("?")
        app, _, stream = path.rpartition("/")
        asked = parse_qs(query).get("vhost", [""])[0]
        if not is_rtmp and stream.endswith(".m3u8"):  # a file, named after the key as it was given
            files = {f"{each.app}/{each.stream}.m3u8": each for each in self.on_air.values() if each.vhost == DEFAULT}
            return files.get(path)
        if not (is_rtmp or stream.endswith(".flv")) or (query and not path.isascii()):
            return None
        return self.on_air.get(_key(Session("", asked if asked in self.vhosts else DEFAULT, app, stream, "")))

    def leave(self, session: Session) -> None:
        self.awaited.append(self.on_air.pop(_key(session)))
        self.hook(_message("on_unpublish", session))

    def answer(self, request: Request) -> Answer:
        pair = f"{self.credentials['username']}:{self.credentials['password']}"
        is_known = request.headers.get("Authorization") == f"Basic {base64.b64encode(pair.encode()).decode()}"
        if self.asks_for_password and not is_known:
            return Answer(b"", status=401)
        url = urlsplit(request.path)
        kind, slash, client = url.path.removeprefix("/api/v1/").partition("/")
        if (request.method, kind) == ("DELETE", "clients"):
            session = next((each for each in self.on_air.values() if each.id == client), None)
            if session and self.obeys:
                self.leave(session)
            return as_json({"code": 0 if session else 2049})
        if request.method != "GET" or not slash or kind not in ("streams", "clients"):
            self.refusals.append(f"{request.method} {url.path}")
            return Answer(b"Method Not Allowed", "text/plain", 405 if slash else 302)
        query = parse_qs(url.query)
        start, count = int(query.get("start", ["0"])[0]), max(int(query.get("count", ["0"])[0]), SMALLEST_PAGE)
        rows = self._streams() if kind == "streams" else self._clients()
        return as_json({"code": 0, "server": "vid-1", kind: random.sample(rows, len(rows))[start : start + count]})

    def _streams(self) -> list[dict[str, Any]]:
        listed = {_key(session): session for session in self.awaited} | self.on_air
        return [
            {"name": s.stream, "vhost": "vid-2", "app": s.app, "url": _url(s), "live_ms": int(time.time() * 1000)}
            | {"publish": {"active": key in self.on_air, "cid": s.id}}
            for key, s in listed.items()
        ]

    def _clients(self) -> list[dict[str, Any]]:
        return [
            {"id": s.id, "url": _url(s), "name": s.stream, "type": "fmle-publish", "publish": True, "alive": s.seconds}
            for s in list(self.on_air.values())
        ]


def _key(session: Session) -> tuple[str, str, str]:
    return session.vhost, session.app, session.stream.rpartition(".")[0] or session.stream


def _url(session: Session) -> str:
    return "/".join(_key(session)).removeprefix(DEFAULT)


def _message(action: str, session: Session) -> dict[str, str]:
    return {
        "server_id": "vid-1",
        "service_id": "simulated",
        "action": action,
        "client_id": session.id,
        "ip": "127.0.0.1",
        "vhost": session.vhost,
        "app": session.app,
        "tcUrl": f"rtmp://127.0.0.1:1935/{session.app}",
        "stream": session.stream,
        "param": f"?{session.query}" if session.query else "",
        "stream_url": _url(session),
        "stream_id": "vid-3",
    }
