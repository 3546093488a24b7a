"""Yidun's live video API. Its checks follow Yidun's pages, and share no code with our client."""

import json
import time
import uuid
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field
from urllib.parse import parse_qsl

from vendors.simulation.server import Request
from vendors.simulation.sightings import Sighting
from vendors.simulation.vendor import Message, Refused, SimulatedVendor
from vendors.yidun.simulator import messages

# The plain versions are left out of the submits: they lose the finer sub-labels.
ROUTES = {
    "/v2/livevideo/callback/results": ("poll", ("v2.1",)),
    "/v4/livevideo/callback/results": ("poll", ("v4", "v4.1")),
    "/v3/livevideo/submit": ("submit", ("v3.1",)),
    "/v4/livevideo/submit": ("submit", ("v4.1",)),
    "/v1/livevideo/feedback": ("stop", ("v1", "v1.0")),
    "/v1/livevideo/query/task": ("query", ("v1",)),
    "/v1/livevideo/query/image": ("frames", ("v1",)),
    "/v2/livewallsolution/submit": ("submit", ("v2.1",)),
    "/v3/livewallsolution/check": ("submit", ("v3.1",)),
    "/v2/livewallsolution/callback/results": ("poll", ("v2.1",)),
    "/v3/livewallsolution/callback/results": ("poll", ("v3", "v3.1")),
    "/v1/livewallsolution/feedback": ("stop", ("v1",)),
    "/v1/livewallsolution/query/task": ("query", ("v1",)),
    "/v1/livewallsolution/query/image": ("frames", ("v1",)),
    "/v1/livewallsolution/query/audio/task": ("clips", ("v1",)),
}
LENGTHS = {"url": 2048, "dataId": 128, "callback": 1024, "callbackUrl": 256, "yidunRequestId": 64, "nonce": 11}
LENGTHS |= {"account": 128, "title": 512, "uniqueKey": 256}
OLDER_SUBMITS = ("/v3/livevideo/submit", "/v2/livewallsolution/submit")


@dataclass
class Task:
    id: str
    request: Message
    is_running: bool = True
    outcome: int = 0  # the task query's callbackStatus
    is_over_a_week_old: bool = False
    frames: list[Message] = field(default_factory=list)
    clips: list[Message] = field(default_factory=list)

    @property
    def shape(self) -> str:
        return "v2" if self.request["path"] in OLDER_SUBMITS else "v4"

    @property
    def is_combined(self) -> bool:
        return _is_combined(self.request)


def _is_combined(fields: Message) -> bool:
    return "livewallsolution" in fields["path"]


class SimulatedYidun(SimulatedVendor):
    retry_pauses = [600] * 144
    callback_timeout = 2

    def __init__(self, credentials: Mapping[str, str]) -> None:
        super().__init__(credentials)
        self.tasks: list[Task] = []
        self.unread: deque[Message] = deque()
        self.batch_size = 200
        self.refuses_with = 0  # a callbackStatus that the next stream is turned down with
        self.last_batch: tuple[str, list[Message]] = ("", [])
        self.nonces: deque[tuple[str, str]] = deque(maxlen=1000)

    @property
    def running(self) -> list[Task]:
        return [task for task in self.tasks if task.is_running]

    def read(self, request: Request) -> tuple[str, Message]:
        if request.path not in ROUTES:
            raise Refused(404, "not found")
        if request.headers.get_content_type() != "application/x-www-form-urlencoded":
            raise Refused(410, "signature failure")
        name, versions = ROUTES[request.path]
        fields = dict(parse_qsl(request.body.decode(), keep_blank_values=True))
        business_id = None if "livewallsolution" in request.path else self.credentials["business_id"]
        if (fields.get("secretId"), fields.get("businessId")) != (self.credentials["secret_id"], business_id):
            raise Refused(401, "forbidden")
        if fields.get("signature") != messages.signature(fields, self.credentials["secret_key"]):
            raise Refused(410, "signature failure")
        if fields.get("version") not in versions:
            raise Refused(415, "version error")
        has_overlong_field = any(len(fields.get(key, "")) > most for key, most in LENGTHS.items())
        if not fields.get("nonce", "").isdigit() or has_overlong_field:
            raise Refused(405, "param error")
        if request.path in OLDER_SUBMITS and len(fields.get("url", "")) > 1024:
            raise Refused(405, "param error")
        if abs(int(fields.get("timestamp", 0)) / 1000 - time.time()) > 60:
            raise Refused(420, "request expired")
        if (nonce := (fields["nonce"], fields["timestamp"])) in self.nonces:
            raise Refused(430, "replay attack")
        self.nonces.append(nonce)
        return name, fields | {"path": request.path}

    def refusal(self, code: int | str, message: str) -> Message:
        return {"code": code, "msg": message}

    def do_poll(self, fields: Message) -> Message:
        self.limit_rate("poll", calls=19, seconds=10, code=411)
        request_id = fields.get("yidunRequestId", "") if fields["version"] != "v2.1" else ""
        last_id, last_results = self.last_batch
        is_repeat = request_id and request_id == last_id and last_results
        if not is_repeat:
            count = min(self.batch_size, len(self.unread))
            self.last_batch = request_id, [self.unread.popleft() for _ in range(count)]
        return _ok(self.last_batch[1])

    def do_submit(self, fields: Message) -> Message:
        self.limit_rate("submit", calls=100, seconds=1, code=411)
        if not (fields.get("url") and fields.get("dataId") and 0.5 <= float(fields.get("scFrequency", 5)) <= 600):
            raise Refused(405, "param error")
        key = "uniqueKey" if "uniqueKey" in fields else "url"
        accepted, failed = (True, False) if _is_combined(fields) else (0, 1)
        if twin := next((task for task in self.running if task.request.get(key) == fields[key]), None):
            return _ok({"taskId": twin.id, "status": failed})
        task = Task(uuid.uuid4().hex, fields, is_running=not self.refuses_with, outcome=self.refuses_with)
        self.tasks.append(task)
        self.refuses_with = 0
        return _ok({"taskId": task.id, "status": accepted if task.is_running else failed})

    def _tasks(self, fields: Message) -> dict[str, Task]:
        """Each product knows only its own."""
        return {task.id: task for task in self.tasks if task.is_combined == _is_combined(fields)}

    def do_frames(self, fields: Message) -> Message:
        self.limit_rate("frames", calls=199, seconds=10, code=411)
        levels, size = json.loads(fields.get("levels", "[]")), int(fields.get("pageSize", 20))
        if not levels or not 1 <= size <= 1000:
            raise Refused(405, "param error")
        if not (task := self._tasks(fields).get(fields.get("taskId", ""))):
            return _ok({"status": 30})
        if task.is_over_a_week_old:
            return _ok({"status": 20})
        since, until = int(fields.get("startTime", 0)), int(fields.get("endTime", 2**62))
        rows = [row for row in task.frames if row["labelLevel"] in levels and since <= row["endTime"] <= until]
        first = (int(fields.get("pageNum", 1)) - 1) * size
        return _ok({"status": 0, "images": {"count": len(rows), "rows": rows[first : first + size]}})

    def do_clips(self, fields: Message) -> Message:
        self.limit_rate("clips", calls=19, seconds=10, code=411)
        since, until = int(fields["startTime"]), int(fields["endTime"])
        if not 0 < until - since <= 600_000:
            raise Refused(405, "param error")
        task = self._tasks(fields).get(fields["taskId"])
        return _ok([clip for clip in (task.clips if task else ()) if since <= clip["startTime"] <= until])

    def do_stop(self, fields: Message) -> Message:
        self.limit_rate("stop", calls=1, seconds=0.5, code=411)
        orders = json.loads(fields.get("realTimeInfoList", "[]"))
        if not 0 < len(orders) <= 100 or any(order.get("status") != 100 for order in orders):
            raise Refused(405, "param error")
        tasks = self._tasks(fields)
        for order in orders:
            if order["taskId"] in tasks and tasks[order["taskId"]].is_running:
                self.finish(tasks[order["taskId"]], wait=False, was_stopped=True)
        return _ok([{"taskId": order["taskId"], "result": 0 if order["taskId"] in tasks else 2} for order in orders])

    def do_query(self, fields: Message) -> Message:
        task_ids = json.loads(fields.get("taskIds", "[]"))
        if not 0 < len(task_ids) <= 100:
            raise Refused(405, "param error")
        # Nothing says that a task that was turned down shows as finished.
        states = {
            task.id: {"status": 101 if task.is_running or task.outcome else 102, "callbackStatus": task.outcome}
            | {"callback": task.request.get("callback", "")}
            for task in self._tasks(fields).values()
        }
        return _ok([{"taskId": task_id} | states.get(task_id, {"expireStatus": 30}) for task_id in task_ids])

    def report(self, task: Task, item: Message, *, wait: bool = True) -> None:
        item.get("antispam", item)["callback"] = task.request.get("callback", "")
        if url := task.request.get("callbackUrl"):
            keys = {
                name: key for name, key in self.credentials.items() if name != "business_id" or not task.is_combined
            }
            (self.courier.send if wait else self.courier.send_later)(url, messages.signed(item, keys))
        else:
            self.unread.append(item)

    def see(self, task: Task, seen: Sighting) -> None:
        shape = messages.combined_frame if task.is_combined else messages.frame
        flat = messages.frame("v2", task.id, "", seen)
        place = {name: flat["evidence"][name] for name in ("url", "beginTime", "endTime")}
        rows = [place | {"label": label["label"], "labelLevel": label["level"]} for label in flat["labels"]]
        task.frames = [*task.frames[-5000:], *rows]
        self.report(task, shape(task.shape, task.id, task.request["dataId"], seen))

    def hear(self, task: Task, seen: Sighting, speaker: str = "") -> None:
        outline = messages.clip("v2", task.id, "", seen, speaker)["evidences"]["audio"]
        task.clips = [*task.clips[-5000:], {name: value for name, value in outline.items() if name != "url"}]
        self.report(task, messages.clip(task.shape, task.id, task.request["dataId"], seen, speaker))

    def finish(self, task: Task, *, wait: bool = True, was_stopped: bool = False) -> None:
        task.is_running = False
        item = messages.finish(task.shape, task.id, task.request["dataId"])
        if task.is_combined and task.shape == "v4":
            del item["antispam"]["reviewEvidences"]
            item["antispam"]["finishType"] = int(was_stopped)
        self.report(task, item, wait=wait)


def _ok(result: object) -> Message:
    return {"code": 200, "msg": "ok", "result": result}
