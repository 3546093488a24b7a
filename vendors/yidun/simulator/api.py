"""Yidun's live video API. Its checks follow Yidun's pages, and share no code with our client."""

import json
import time
import uuid
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from urllib.parse import parse_qsl

from vendors.simulation.server import Request
from vendors.simulation.sightings import Sighting
from vendors.simulation.vendor import Message, Refused, SimulatedVendor
from vendors.yidun.simulator import messages

ROUTES = {
    "/v2/livevideo/callback/results": ("poll", ("v2.1",)),
    "/v4/livevideo/callback/results": ("poll", ("v4", "v4.1")),
    "/v3/livevideo/submit": ("submit", ("v3", "v3.1")),
    "/v4/livevideo/submit": ("submit", ("v4", "v4.1")),
    "/v1/livevideo/feedback": ("stop", ("v1", "v1.0")),
    "/v1/livevideo/query/task": ("query", ("v1",)),
}
LENGTHS = {"url": 2048, "dataId": 128, "callback": 1024, "callbackUrl": 256, "yidunRequestId": 64, "nonce": 11}


@dataclass
class Task:
    id: str
    request: Message
    is_running: bool = True

    @property
    def shape(self) -> str:
        return "v4" if self.request["version"].startswith("v4") else "v2"


class SimulatedYidun(SimulatedVendor):
    retry_pauses = [600] * 144
    callback_timeout = 2

    def __init__(self, credentials: Mapping[str, str]) -> None:
        super().__init__(credentials)
        self.tasks: list[Task] = []
        self.unread: deque[Message] = deque()
        self.batch_size = 200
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
        if (fields.get("secretId"), fields.get("businessId")) != (
            self.credentials["secret_id"],
            self.credentials["business_id"],
        ):
            raise Refused(401, "forbidden")
        if fields.get("signature") != messages.signature(fields, self.credentials["secret_key"]):
            raise Refused(410, "signature failure")
        if fields.get("version") not in versions:
            raise Refused(415, "version error")
        if not fields.get("nonce", "").isdigit() or any(
            len(fields.get(field, "")) > most for field, most in LENGTHS.items()
        ):
            raise Refused(405, "param error")
        if abs(int(fields.get("timestamp", 0)) / 1000 - time.time()) > 60:
            raise Refused(420, "request expired")
        if (nonce := (fields["nonce"], fields["timestamp"])) in self.nonces:
            raise Refused(430, "replay attack")
        self.nonces.append(nonce)
        return name, fields

    def refusal(self, code: int | str, message: str) -> Message:
        return {"code": code, "msg": message}

    def do_poll(self, fields: Message) -> Message:
        self.limit_rate("poll", calls=19, seconds=10, code=411)
        request_id = fields.get("yidunRequestId", "") if fields["version"] != "v2.1" else ""
        if not (request_id and request_id == self.last_batch[0] and self.last_batch[1]):
            self.last_batch = (
                request_id,
                [self.unread.popleft() for _ in range(min(self.batch_size, len(self.unread)))],
            )
        return _ok(self.last_batch[1])

    def do_submit(self, fields: Message) -> Message:
        self.limit_rate("submit", calls=100, seconds=1, code=411)
        if not (fields.get("url") and fields.get("dataId") and 0.5 <= float(fields.get("scFrequency", 5)) <= 600):
            raise Refused(405, "param error")
        key = "uniqueKey" if "uniqueKey" in fields else "url"
        if twin := next((task for task in self.running if task.request.get(key) == fields[key]), None):
            return _ok({"taskId": twin.id, "status": 1})
        self.tasks.append(Task(uuid.uuid4().hex, fields))
        return _ok({"taskId": self.tasks[-1].id, "status": 0})

    def do_stop(self, fields: Message) -> Message:
        orders = json.loads(fields.get("realTimeInfoList", "[]"))
        if not 0 < len(orders) <= 100 or any(order.get("status") != 100 for order in orders):
            raise Refused(405, "param error")
        tasks = {task.id: task for task in self.tasks}
        for order in orders:
            if order["taskId"] in tasks and tasks[order["taskId"]].is_running:
                self.finish(tasks[order["taskId"]], wait=False)
        return _ok([{"taskId": order["taskId"], "result": 0 if order["taskId"] in tasks else 2} for order in orders])

    def do_query(self, fields: Message) -> Message:
        task_ids = json.loads(fields.get("taskIds", "[]"))
        if not 0 < len(task_ids) <= 100:
            raise Refused(405, "param error")
        states = {task.id: {"status": 101 if task.is_running else 102, "callbackStatus": 0} for task in self.tasks}
        return _ok([{"taskId": task_id} | states.get(task_id, {"expireStatus": 30}) for task_id in task_ids])

    def report(self, task: Task, item: Message, *, wait: bool = True) -> None:
        item.get("antispam", item)["callback"] = task.request.get("callback", "")
        if url := task.request.get("callbackUrl"):
            (self.courier.send if wait else self.courier.send_later)(url, messages.signed(item, self.credentials))
        else:
            self.unread.append(item)

    def see(self, task: Task, seen: Sighting) -> None:
        self.report(task, messages.frame(task.shape, task.id, task.request["dataId"], seen))

    def finish(self, task: Task, *, wait: bool = True) -> None:
        task.is_running = False
        self.report(task, messages.finish(task.shape, task.id, task.request["dataId"]), wait=wait)


def _ok(result: object) -> Message:
    return {"code": 200, "msg": "ok", "result": result}
