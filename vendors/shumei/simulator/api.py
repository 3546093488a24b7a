"""Shumei's video stream API, v3 and v4. Its checks follow Shumei's pages, and share no code with our client."""

import json
import re
import uuid
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from vendors.shumei.simulator import messages
from vendors.simulation.server import Request
from vendors.simulation.sightings import Sighting
from vendors.simulation.vendor import Message, Refused, SimulatedVendor

ROUTES = {
    "/v3/saas/anti_fraud/videostream": ("submit", "v3"),
    "/v3/saas/anti_fraud/finish_videostream": ("close", "v3"),
    "/videostream/v4": ("submit", "v4"),
    "/finish_videostream/v4": ("close", "v4"),
    "/saas/balance/v1": ("balance", "v1"),
    "/api/feedback/normal/add": ("feedback", ""),
    "/api/feedback/cancel": ("retract", ""),
}
TYPES = {
    "v3": {
        "imgType": "POLITICS|PERSON|VIOLENCE|PORN|AD|OCR|PORTRAIT|BUSINESSRISK|DEFAULT",
        "audioType": "POLITICAL|PORN|AD|MOAN|SING|ANTHEN|ABUSE|LANGUAGE|AUDIOPOLITICAL|NONE",
    },
    "v4": {
        "imgType": "POLITY|EROTIC|VIOLENT|QRCODE|ADVERT|IMGTEXTRISK",
        "audioType": "POLITY|EROTIC|ADVERT|BAN|VIOLENT|DIRTY|ADLAW|MOAN|AUDIOPOLITICAL|ANTHEN|BANEDAUDIO|NONE",
    },
}
# Each stream type's object, its required fields with their types, and the fields that name the room.
SOURCES: dict[str, tuple[str, dict[str, type], tuple[str, ...]]] = {
    "AGORA": ("agoraParam", {"appId": str, "channel": str}, ("channel",)),
    "TRTC": ("trtcParam", {"sdkAppId": int, "demoSences": int, "userId": str, "userSig": str}, ("roomId", "strRoomId")),
    "ZEGO": ("zegoParam", {"tokenId": str}, ("streamId", "roomId")),
    "VOLC": ("volcParam", {"appId": str, "roomId": str, "userId": str, "token": str}, ("roomId",)),
    "ALI": ("aliParam", {"room": str, "token": str, "userId": str}, ("room",)),
}
MISS_TYPES = {
    "POST_VIDEOSTREAM_IMG": (100, 200, 210, 300, 310, 400, 500, 520, 570, 700),
    "POST_VIDEOSTREAM_AUDIO": (100, 250, 260, 270, 280, 520, 900),
}


@dataclass
class Task:
    id: str
    version: str
    request: Message
    source: str
    is_running: bool = True
    level: str = "PASS"  # the worst that it has given, which the finish callbacks repeat

    def judge(self, level: str) -> None:
        self.level = max(self.level, level, key=("PASS", "REVIEW", "REJECT").index)


def _require(holds: object, field: str) -> None:
    if not holds:
        raise Refused(1902, f"参数不合法: {field}")


def _is(value: Any, kind: type) -> bool:
    return type(value) is kind and value != ""


class SimulatedShumei(SimulatedVendor):
    retry_pauses = list(range(5, 65, 5))
    callback_timeout = 2

    def __init__(self, credentials: Mapping[str, str]) -> None:
        super().__init__(credentials)
        self.tasks: list[Task] = []
        self.spots_duplicates = True
        self.balance = 1234.5  # with none, it refuses to start a task
        self.v4_token_id_length = 64  # its older page says 40
        self.wrong_key_code = 9101  # some of Shumei's pages give 1902

    @property
    def running(self) -> list[Task]:
        return [task for task in self.tasks if task.is_running]

    def read(self, request: Request) -> tuple[str, Message]:
        _require(request.path in ROUTES and request.method == "POST", "path")
        name, version = ROUTES[request.path]
        fields = json.loads(request.body)
        if (fields.get("accessKey") if version else request.headers["X-Accesskey"]) != self.credentials["access_key"]:
            raise Refused(self.wrong_key_code, "无权限操作")
        return name, fields | {"version": version}

    def refusal(self, code: int | str, message: str) -> Message:
        return {"code": code, "message": message, "requestId": uuid.uuid4().hex}

    def do_submit(self, fields: Message) -> Message:
        self.limit_rate("submit", calls=100, seconds=1, code=1901)
        _check_request(fields, fields["version"])
        _check_data(fields["data"], fields["version"], self.v4_token_id_length)
        source = _source(fields["data"], fields["version"])
        if self.balance <= 0:
            return self.refusal(9100, "余额不足")
        twin = next((task for task in self.running if task.source == source), None)
        if twin and self.spots_duplicates:
            return self.refusal(1902, "重复推流") | {"detail": {"errorCode": 1001, "dupRequestId": twin.id}}
        self.tasks.append(Task(uuid.uuid4().hex, fields["version"], fields, source))
        return {"code": 1100, "message": "成功", "requestId": self.tasks[-1].id}

    def do_close(self, fields: Message) -> Message:
        task = next(
            (t for t in self.running if (t.id, t.version) == (fields.get("requestId"), fields["version"])), None
        )
        if task is None:
            return self.refusal(1902, "参数不合法: requestId")
        self.finish(task, wait=False)
        return {"code": 1100, "message": "成功", "requestId": uuid.uuid4().hex}

    def do_balance(self, fields: Message) -> Message:
        return {"code": 1100, "message": "成功", "content": {"balance": self.balance}}

    def do_feedback(self, fields: Message) -> Message:
        _require(fields.get("type") in ("error", "miss") and _is(fields.get("timestamp"), int), "type")
        known = MISS_TYPES.get(fields.get("serviceId", ""), ())
        _require(fields["type"] == "error" or fields.get("riskType") in known, "riskType")
        return self.do_retract(fields)

    def do_retract(self, fields: Message) -> Message:
        _require("_" in fields.get("requestId", ""), "requestId")
        _require(fields.get("serviceId") in ("POST_VIDEOSTREAM_IMG", "POST_VIDEOSTREAM_AUDIO"), "serviceId")
        return {"code": "1100", "message": "成功"}

    def see(self, task: Task, seen: Sighting, member: str = "") -> None:
        task.judge(messages.level_of(seen, seen.is_clean))
        if not seen.is_clean or task.request["data"].get("returnAllImg"):
            message = messages.frame(task.version, task.id, task.request["data"], seen, member)
            self.courier.send(task.request["imgCallback"], messages.encoded(message))

    def hear(self, task: Task, seen: Sighting) -> None:
        task.judge(messages.level_of(seen, is_clean=False))
        message = messages.audio(task.version, task.id, task.request["data"], seen)
        self.courier.send(task.request["audioCallback"], messages.encoded(message))

    def finish(
        self, task: Task, error_code: int = 0, *, audio_first: bool = False, wait: bool = True, code: int = 1100
    ) -> None:
        task.is_running = False
        for of_audio in (audio_first, not audio_first):
            url = task.request.get("audioCallback" if of_audio else "imgCallback")
            if url and task.request["data"].get("returnFinishInfo"):
                ending: Message = {"of_audio": of_audio, "error_code": error_code, "code": code, "level": task.level}
                message = messages.finish(task.version, task.id, task.request["data"], **ending)
                (self.courier.send if wait else self.courier.send_later)(url, messages.encoded(message))


def _check_request(fields: Message, version: str) -> None:
    for name in ("appId", "imgCallback", *(["eventId"] if version == "v4" else [])):
        _require(_is(fields.get(name), str) and len(fields[name]) <= (1024 if name == "imgCallback" else 64), name)
    for name, names in TYPES[version].items():
        _require(fields.get(name) or fields.get(name.replace("Type", "BusinessType")), name)
        _require(name not in fields or re.fullmatch(f"({names})(_({names}))*", fields[name]), name)
    _require(
        fields.get("audioCallback") or (fields.get("audioType") == "NONE" and "audioBusinessType" not in fields),
        "audioCallback",
    )
    _require(fields.get("acceptLang") in (None, *(("zh", "en") if version == "v4" else ())), "acceptLang")
    _require(_is(fields.get("data"), dict), "data")
    if (base := fields["data"].get("imgCompareBase")) is not None:
        _require(version == "v4" and len(base) <= 1024 and "FACECOMPARE" in fields["imgBusinessType"], "imgCompareBase")


def _check_data(data: Message, version: str, v4_token_id_length: int) -> None:
    longest = 40 if version == "v3" else v4_token_id_length
    _require(_is(data.get("tokenId"), str) and len(data["tokenId"]) <= longest, "tokenId")
    _require(data.get("gender", "male") in ("male", "female", "ambiguity"), "gender")
    _require(data.get("level", 0) in range(5), "level")
    _require(_is(data.get("lang"), str), "lang")
    for name in ("returnAllImg", "returnAllText", "returnPreText", "returnPreAudio", "returnFinishInfo"):
        kind = bool if version == "v3" and name != "returnAllImg" else int
        _require(name not in data or (_is(data[name], kind) and data[name] in (0, 1)), name)
    steps = (("audioDetectStep", 36), ("detectStep", 2**31), ("imgBusinessDetectStep", 2**31))
    for name, highest in (("detectFrequency", 60), *steps):
        may_be_fraction = (name, version) == ("detectFrequency", "v3")
        _require(name not in data or ((may_be_fraction or _is(data[name], int)) and 1 <= data[name] <= highest), name)
    for name in ("room", "streamName"):
        _require(version == "v3" or len(data.get(name, "")) <= 64, name)


def _source(data: Message, version: str) -> str:
    """What a duplicate is known by."""
    if data.get("streamType") == "NORMAL":
        _require(re.match("(rtmps?|hls|https?)://", data.get("url", "")), "url")
        return str(data["url"])
    _require(data.get("streamType") in SOURCES, "streamType")
    name, required, rooms = SOURCES[data["streamType"]]
    source = data.get(name, {})
    if (name, version) == ("zegoParam", "v4"):
        rooms = ("roomId",)
    for field, kind in required.items():
        _require(_is(source.get(field), kind), f"{name}.{field}")
    room = next(filter(None, map(source.get, rooms)), None)
    _require(room, f"{name}.{rooms[0]}")
    _require(name != "aliParam" or max(len(source["room"]), len(source["token"])) <= 64, name)
    if name == "agoraParam":
        key, other_versions_key = ("channelKey", "token") if version == "v3" else ("token", "channelKey")
        _require(other_versions_key not in source and (key not in source or _is(source.get("uid"), int)), key)
        for flag in ("enableIntraRequest", "enableH265Support"):
            _require(_is(source.get(flag, True), bool), flag)
        users = {"TRUSTED": "trustedUserIdList", "UNTRUSTED": "untrustedUserIdList"}.get(source.get("subscribeMode"))
        _require(not users or 0 < len(source.get(users, [])) <= 17, "subscribeMode")
    return f"{name}/{room}"
