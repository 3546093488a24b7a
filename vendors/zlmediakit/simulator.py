"""A simulated ZLMediaKit with vhosts on and its other settings as they come, after what the real one was seen to do."""

from collections.abc import Mapping
from typing import Any
from urllib.parse import parse_qsl, urlsplit

from vendors.simulation.media_server import Session, SimulatedMediaServer, as_json
from vendors.simulation.server import Answer, Request

SCHEMAS = ("fmp4", "rtsp", "ts", "rtmp", "hls")
PLACE = ("vhost", "app", "stream")


class SimulatedZlmediakit(SimulatedMediaServer):
    def __init__(self, credentials: Mapping[str, str]) -> None:
        super().__init__(credentials)
        self.lingering: list[Session] = []  # their publishers have died, and may yet come back

    def publish(self, key: str, app: str = "live") -> bool:
        """Whether the publisher gets on air with this stream key."""
        stream, _, query = key.partition("?")
        vhost = dict(parse_qsl(query)).get("vhost", "__defaultVhost__")
        session = Session(f"{next(self.numbers)}-17", vhost, app, stream.rstrip("/"), query)
        origin = {"id": session.id, "ip": "127.0.0.1", "originType": 1, "originTypeStr": "rtmp_push", "port": 46000}
        status, answer = self.hook(_about(session, "rtmp") | origin)
        if status != 200 or not isinstance(answer, dict) or type(answer.get("code")) not in (int, float):
            self.refusals.append(f"It would have sent the hook again after {status}.")
            return False
        if answer["code"] != 0 or self.on_air.setdefault((vhost, app, session.stream), session) is not session:
            return False
        for schema in SCHEMAS:
            self.announce(session, schema)
        return True

    def announce(self, session: Session, schema: str = "rtmp") -> None:
        self._changed(_row(session, schema) | {"regist": True})

    def leave(self, session: Session) -> None:
        del self.on_air[session.vhost, session.app, session.stream]
        for schema in reversed(SCHEMAS):
            self._changed(_about(session, schema) | {"regist": False})

    def _changed(self, message: Mapping[str, Any]) -> None:
        if (answer := self.hook(message)) != (200, {"code": 0}):
            self.refusals.append(f"It would have sent the event again after {answer}.")

    def answer(self, request: Request) -> Answer:
        url = urlsplit(request.path)
        given = dict(parse_qsl(url.query) + parse_qsl(request.body.decode()))
        if given.get("secret") != self.credentials["secret"]:
            return as_json({"code": -100, "cookie": "0" * 32, "msg": "Please login first"})
        if url.path == "/index/api/getMediaList":
            schemas = [given["schema"]] if "schema" in given else SCHEMAS
            rows = [_row(session, schema) for session in list(self.on_air.values()) for schema in schemas]
            rows += [{k: v for k, v in _row(s, "rtmp").items() if k != "originSock"} for s in self.lingering]
            return as_json({"code": 0} | ({"data": rows} if rows else {}))
        if url.path != "/index/api/close_stream":
            self.refusals.append(f"{url.path} can hit other streams, or does not exist.")
            return Answer(b"<html>404</html>", "text/html", 404)
        if not all(given.get(name) for name in ("schema", *PLACE)):
            self.refusals.append("A parameter is missing.")
            return as_json({"code": -300, "msg": "Required parameter missed"})
        if (session := self.on_air.get((given["vhost"], given["app"], given["stream"]))) is None:
            return as_json({"code": -500, "msg": "can not find the stream"})
        if given.get("force") != "1":  # someone is always watching
            return as_json({"code": -1, "msg": "close failed", "result": -1})
        if self.obeys:
            self.leave(session)
            self.lingering.append(session)
        return as_json({"code": 0, "msg": "success", "result": 0})


def _about(session: Session, schema: str) -> dict[str, Any]:
    place = {name: getattr(session, name) for name in PLACE}
    return place | {"schema": schema, "params": session.query, "mediaServerId": "simulated", "hook_index": 0}


def _row(session: Session, schema: str) -> dict[str, Any]:
    return _about(session, schema) | {
        "aliveSecond": int(session.seconds),
        "originSock": {"identifier": session.id, "peer_ip": "127.0.0.1"},
        "originType": 1,
        "originTypeStr": "rtmp_push",
        "originUrl": f"rtmp://{session.vhost}/{session.app}/{session.stream}?{session.query}",
    }
