"""A simulated ZLMediaKit with vhosts on and its other settings as they come, after what the real one was seen to do.

WebRTC and the reading of its settings follow its source.
"""

import re
from collections.abc import Iterator, Mapping
from typing import Any
from urllib.parse import parse_qsl, unquote, urlsplit

from vendors.simulation.media_server import Session, SimulatedMediaServer, as_ffmpeg_asks, as_json
from vendors.simulation.server import Answer, Request

SCHEMAS = ("fmp4", "rtsp", "ts", "rtmp", "hls")
DEFAULT = "__defaultVhost__"
ORIGIN_TYPES = {"rtmp": 1, "rtsp": 2, "rtc": 8}
PLACE = ("vhost", "app", "stream")


class SimulatedZlmediakit(SimulatedMediaServer):
    def __init__(self, credentials: Mapping[str, str]) -> None:
        super().__init__(credentials)
        self.lingering: list[Session] = []  # their publishers have died, and may yet come back
        self.enable_rtmp = True  # whether a push by another protocol is offered over RTMP and HTTP-FLV too

    def publish(self, key: str, app: str = "live", protocol: str = "rtmp", layers: tuple[str, ...] = ()) -> bool:
        """Whether the publisher gets on air with this stream key."""
        stream, _, query = key.partition("?")
        stream = _rtmp_name(stream) if protocol == "rtmp" else stream
        vhost = dict(parse_qsl(query)).get("vhost", DEFAULT)
        session = Session(f"{next(self.numbers)}-17", vhost, app, stream.rstrip("/"), query)
        session.protocol, session.layers = protocol, layers
        session.query += f"&session={session.id}" if protocol == "rtc" else ""
        origin = {"id": session.id, "ip": "127.0.0.1", "port": 46000} | _origin_type(session)
        status, answer = self.hook(_about(session, protocol, session.stream) | origin)
        if status != 200 or not isinstance(answer, dict) or type(answer.get("code")) not in (int, float):
            self.refusals.append(f"It would have sent the hook again after {status}.")
            return False
        session.has_rtmp = protocol == "rtmp" or answer.get("enable_rtmp", self.enable_rtmp)
        if answer["code"] != 0 or self.on_air.setdefault((vhost, app, session.stream), session) is not session:
            return False
        for schema in SCHEMAS:
            self.announce(session, schema)
        return True

    def announce(self, session: Session, schema: str = "rtmp") -> None:
        for source in _sources(session):
            if source[0] == schema:
                self._changed(_row(session, *source) | {"regist": True})

    def play(self, url: str) -> Session | None:
        """Whose picture the address gives. Only an HTTP address is decoded."""
        is_rtmp = url.startswith("rtmp")
        path, _, query = (as_ffmpeg_asks(url) if is_rtmp else url.split("/", 3)[3]).partition("?")
        app, _, stream = path.partition("/")
        if is_rtmp:
            schema, stream = "rtmp", _rtmp_name(stream)
        elif found := re.fullmatch(r"(.+)(\.live\.flv|/hls\.m3u8)", unquote(stream)):
            schema, stream = "hls" if found[2].endswith("m3u8") else "rtmp", found[1]
        else:
            return None
        return self._find(schema, dict(parse_qsl(query)).get("vhost", DEFAULT), app, stream)

    def _find(self, schema: str, vhost: str, app: str, stream: str) -> Session | None:
        there = [each for each in self.on_air.values() if (each.vhost, each.app) == (vhost, app)]
        return next((each for each in there if (schema, stream) in _sources(each)), None)

    def leave(self, session: Session) -> None:
        del self.on_air[session.vhost, session.app, session.stream]
        for source in reversed(list(_sources(session))):
            self._changed(_about(session, *source) | {"regist": False})

    def _changed(self, message: Mapping[str, Any]) -> None:
        if (answer := self.hook(message)) not in ((200, {"code": 0}), (200, self.relay_answer)):
            self.refusals.append(f"It would have sent the event again after {answer}.")

    def answer(self, request: Request) -> Answer:
        url = urlsplit(request.path)
        given = dict(parse_qsl(url.query) + parse_qsl(request.body.decode()))
        if given.get("secret") != self.credentials["secret"]:
            return as_json({"code": -100, "cookie": "0" * 32, "msg": "Please login first"})
        if url.path == "/index/api/getMediaList":
            rows = [_row(session, *source) for session in list(self.on_air.values()) for source in _sources(session)]
            rows += [_row(each, *source) | {"originSock": None} for each in self.lingering for source in _sources(each)]
            rows = [row for row in rows if given.get("schema", row["schema"]) == row["schema"]]
            return as_json({"code": 0} | ({"data": rows} if rows else {}))
        if url.path == "/index/api/getServerConfig":
            hooks = dict.fromkeys(("hook.on_publish", "hook.on_stream_changed"), self.hook_url)
            others = {"hook.enable": str(int(self.has_hooks)), "general.enableVhost": "1"}
            return as_json({"code": 0, "data": [hooks | others | {"api.secret": self.credentials["secret"]}]})
        if url.path != "/index/api/close_stream":
            self.refusals.append(f"{url.path} can hit other streams, or does not exist.")
            return Answer(b"<html>404</html>", "text/html", 404)
        if not all(given.get(name) for name in ("schema", *PLACE)):
            self.refusals.append("A parameter is missing.")
            return as_json({"code": -300, "msg": "Required parameter missed"})
        if (session := self._find(given["schema"], given["vhost"], given["app"], given["stream"])) is None:
            return as_json({"code": -500, "msg": "can not find the stream"})
        if given.get("force") != "1":  # someone is always watching
            return as_json({"code": -1, "msg": "close failed", "result": -1})
        if self.obeys:
            self.leave(session)
            self.lingering.append(session)
        return as_json({"code": 0, "msg": "success", "result": 0})


def _rtmp_name(asked: str) -> str:
    """Players ask for `a.mp4` as `mp4:a`, and it reads every colon that way."""
    extension, colon, stream = asked.partition(":")
    if not colon:
        return asked
    return stream if extension in stream else f"{stream}.{extension}"


def _sources(session: Session) -> Iterator[tuple[str, str]]:
    """The schemas and names under which the push is listed. A simulcast has its layers' names, and not its own."""
    for stream in [f"{session.stream}_{layer}" for layer in session.layers] or [session.stream]:
        yield from ((schema, stream) for schema in SCHEMAS if schema != "rtmp" or session.has_rtmp)


def _origin_type(session: Session) -> dict[str, Any]:
    return {"originType": ORIGIN_TYPES[session.protocol], "originTypeStr": f"{session.protocol}_push"}


def _about(session: Session, schema: str, stream: str) -> dict[str, Any]:
    place = {"vhost": session.vhost, "app": session.app, "stream": stream}
    return place | {"schema": schema, "params": session.query, "mediaServerId": "simulated", "hook_index": 0}


def _row(session: Session, schema: str, stream: str) -> dict[str, Any]:
    return (
        _about(session, schema, stream)
        | _origin_type(session)
        | {
            "aliveSecond": int(session.seconds),
            "originSock": {"identifier": session.id, "peer_ip": "127.0.0.1"},
            "originUrl": f"{session.protocol}://{session.vhost}/{session.app}/{session.stream}?{session.query}",
        }
    )
