"""Start, stop and ask about Yidun's tasks."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from vendors.control import Blame, CallFailed, RemoteWatch, Survey, WatchOrder, garbled
from vendors.events import Origin, WatchStarted
from vendors.forms import check_length, check_protocol, errors_under
from vendors.payload import Fields
from vendors.reasons import Reason
from vendors.yidun.api import YidunApi
from vendors.yidun.forms import YidunChecks

BATCH = 100
SUBMITS = {"v2": ("/v3/livevideo/submit", "v3.1"), "v4": ("/v4/livevideo/submit", "v4")}
PROTOCOLS = ("rtmp", "rtmps", "hls", "http", "https", "rtp", "srtp", "mmsh", "mmst", "tcp")
DATA_ID_LENGTH, CALLBACK_URL_LENGTH = 128, 256
ACCEPTED, STOP, CHECKING, FINISHED = 0, 100, 101, 102
STOPPED_OR_UNKNOWN = (0, 2)
TOO_OLD_OR_UNKNOWN = (20, 30)
TASK_FAILURES: dict[int | None, Reason] = {
    110: Reason("Yidun took the task for a duplicate of another."),
    120: Reason("Yidun rejected a parameter."),
    130: Reason("Yidun could not decode the stream."),
    140: Reason("Yidun does not take the stream's format."),
    150: Reason("The account is at its limit of streams checked at once."),
}


def submission(order: WatchOrder, account_options: Mapping[str, Any]) -> dict[str, str]:
    with errors_under("options"):
        frequency = YidunChecks.check(order.options, over=account_options)["sc_frequency"]
    check_protocol("source.url", order.source["url"], PROTOCOLS)
    check_length("remote_name", order.remote_name, DATA_ID_LENGTH)
    fields = {
        "url": order.source["url"],
        "dataId": order.remote_name,
        "callback": f"framewatch:{order.ref}:{order.remote_name}",
        "uniqueKey": order.ref,  # what Yidun knows a repeat by
        "title": order.title,
        "account": order.user_id,
        "scFrequency": f"{frequency:g}" if frequency else "",
        # Giving one turns polling off for the task.
        "callbackUrl": order.callback_url if account_options["results"] == "push" else "",
    }
    check_length("callback_url", fields["callbackUrl"], CALLBACK_URL_LENGTH)
    return {name: value for name, value in fields.items() if value}


def start(api: YidunApi, order: WatchOrder, account_options: Mapping[str, Any]) -> RemoteWatch:
    result = api.call(*SUBMITS[api.version], submission(order, account_options)).child("result")
    task_id = result.name("taskId")
    if result.integer("status") in (ACCEPTED, None):
        if not task_id:
            raise garbled()
        return RemoteWatch(task_id)
    # A repeat is turned down with the id of the task that it repeats.
    task = query(api, [task_id]).get(task_id, Fields({})) if task_id else Fields({})
    if task.integer("status") == CHECKING:
        return RemoteWatch(task_id)
    reason = TASK_FAILURES.get(task.integer("callbackStatus"), Reason("Yidun did not accept the stream."))
    raise CallFailed(reason, Blame.PASSING if task.integer("callbackStatus") == 150 else Blame.REQUEST)


def stop(api: YidunApi, task_ids: Sequence[str]) -> dict[str, CallFailed]:
    orders = json.dumps([{"taskId": task_id, "status": STOP} for task_id in task_ids])
    results = api.call("/v1/livevideo/feedback", "v1", {"realTimeInfoList": orders}).children("result")
    stopped = {result.name("taskId") for result in results if result.integer("result") in STOPPED_OR_UNKNOWN}
    failure = CallFailed(Reason("Yidun had a fault of its own."), Blame.PASSING)
    return {task_id: failure for task_id in task_ids if task_id not in stopped}


def query(api: YidunApi, task_ids: Sequence[str]) -> dict[str, Fields]:
    reply = api.call("/v1/livevideo/query/task", "v1", {"taskIds": json.dumps(list(task_ids))})
    return {task.name("taskId"): task for task in reply.children("result")}


def survey(api: YidunApi, watches: Sequence[RemoteWatch]) -> Survey:
    task_ids = [watch.remote_id for watch in watches if watch.remote_id]
    tasks: dict[str, Fields] = {}
    for first in range(0, len(task_ids), BATCH):
        tasks |= query(api, task_ids[first : first + BATCH])
    found = Survey([])
    for position, watch in enumerate(watches):
        task = tasks.get(watch.remote_id, Fields({}))
        if task.integer("status") == FINISHED:
            found.ended[position] = TASK_FAILURES.get(task.integer("callbackStatus"))
        elif task.integer("expireStatus") in TOO_OLD_OR_UNKNOWN:
            found.missing.append(position)
        elif task.integer("status") == CHECKING:
            found.alive.append(WatchStarted(Origin(watch.remote_name, watch.remote_id), None))
    return found
