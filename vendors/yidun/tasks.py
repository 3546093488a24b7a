"""Start, stop and ask about Yidun's tasks."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from vendors.control import Blame, CallFailed, RemoteWatch, Survey, WatchOrder, garbled
from vendors.events import Origin, WatchStarted
from vendors.explanations import Explanation
from vendors.forms import check_length, check_protocol, errors_under
from vendors.payload import Fields
from vendors.yidun import products
from vendors.yidun.api import YidunApi
from vendors.yidun.forms import YidunChecks

BATCH = 100
SUBMITS = products.VIDEO.submits
PROTOCOLS = ("rtmp", "rtmps", "hls", "http", "https", "rtp", "srtp", "mmsh", "mmst", "tcp")
DATA_ID_LENGTH, ACCOUNT_LENGTH, CALLBACK_URL_LENGTH = 128, 128, products.VIDEO.callback_url_length
DETECT_TYPES = {"video": "1", "audio": "2"}
ACCEPTED, STOP, CHECKING, FINISHED = 0, 100, 101, 102
STOPPED_OR_UNKNOWN = (0, 2)
TOO_OLD_OR_UNKNOWN = (20, 30)
AT_THE_LIMIT = 150
LASTING_FAILURES = (120, 140)
TASK_FAILURES: dict[int | None, Explanation] = {
    110: Explanation("Yidun took the task for a duplicate of another."),
    120: Explanation("Yidun rejected a parameter."),
    130: Explanation("Yidun could not decode the stream."),
    140: Explanation("Yidun does not take the stream's format."),
    AT_THE_LIMIT: Explanation("The account is at its limit of streams checked at once."),
}


def submission(order: WatchOrder, account_options: Mapping[str, Any]) -> dict[str, str]:
    with errors_under("options"):
        checks = YidunChecks.check(order.options, over=account_options)
    product = products.chosen(account_options)
    frequency = checks["sc_frequency"]
    check_length("source.url", order.source["url"], product.url_lengths[account_options["api_version"]])
    check_protocol("source.url", order.source["url"], PROTOCOLS)
    check_length("remote_name", order.remote_name, DATA_ID_LENGTH)
    fields = {
        "url": order.source["url"],
        "dataId": order.remote_name,
        "callback": _callback(order),
        "uniqueKey": order.ref,  # what Yidun knows a repeat by
        "title": order.title,
        "account": order.user_id[:ACCOUNT_LENGTH],
        "scFrequency": f"{frequency:g}" if frequency else "",
        # Giving one turns polling off for the task.
        "callbackUrl": order.callback_url if account_options["results"] == "push" else "",
    }
    if product.has_audio:
        fields |= {"detectType": DETECT_TYPES.get(checks["detect"], ""), "checkLanguageCode": checks["language"]}
    check_length("callback_url", fields["callbackUrl"], product.callback_url_length)
    return {name: value for name, value in fields.items() if value}


def _callback(order: WatchOrder) -> str:
    return f"framewatch:{order.ref}:{order.remote_name}"


def start(api: YidunApi, order: WatchOrder, account_options: Mapping[str, Any]) -> RemoteWatch:
    result = api.call(*api.product.submits[api.version], submission(order, account_options)).child("result")
    task_id = result.name("taskId")
    started = RemoteWatch(task_id, address={"product": api.product.name})
    # Live video says 0 and the combined product true. Anything else has to be looked into.
    said = str(result.get("status")).lower()
    is_accepted = said in ("none", "true") or (said == str(ACCEPTED) and not api.product.has_audio)
    if is_accepted:
        if not task_id:
            raise garbled()
        return started
    # A repeat is turned down with the id of the task that it repeats. So is a stream that was refused, with its own.
    task = query(api, [task_id]).get(task_id, Fields({})) if task_id else Fields({})
    outcome = task.integer("callbackStatus")
    is_ours = task.long_text("callback") in ("", _callback(order))
    if task.integer("status") == CHECKING and outcome not in TASK_FAILURES and is_ours:
        return started
    reason = TASK_FAILURES.get(outcome, Explanation("Yidun did not accept the stream."))
    raise CallFailed(reason, Blame.PASSING if outcome == AT_THE_LIMIT else Blame.REQUEST)


def stop(api: YidunApi, task_ids: Sequence[str]) -> dict[str, CallFailed]:
    orders = json.dumps([{"taskId": task_id, "status": STOP} for task_id in task_ids])
    results = api.call(*api.product.route("feedback"), {"realTimeInfoList": orders}).children("result")
    stopped = {result.name("taskId") for result in results if result.integer("result") in STOPPED_OR_UNKNOWN}
    failure = CallFailed(Explanation("Yidun had a fault of its own."), Blame.PASSING)
    return {task_id: failure for task_id in task_ids if task_id not in stopped}


def query(api: YidunApi, task_ids: Sequence[str]) -> dict[str, Fields]:
    reply = api.call(*api.product.route("query/task"), {"taskIds": json.dumps(list(task_ids))})
    return {task.name("taskId"): task for task in reply.children("result")}


def by_product(api: YidunApi, watches: Sequence[RemoteWatch]) -> Iterator[tuple[YidunApi, list[str]]]:
    """The ids of the tasks, in batches, each with the product that started it."""
    groups = defaultdict(list)
    for watch in filter(lambda watch: watch.remote_id, watches):
        groups[watch.address.get("product", api.product.name)].append(watch.remote_id)
    for product, task_ids in groups.items():
        for first in range(0, len(task_ids), BATCH):
            yield api.of_product(product), task_ids[first : first + BATCH]


def survey(api: YidunApi, watches: Sequence[RemoteWatch]) -> Survey:
    tasks: dict[str, Fields] = {}
    for its_api, task_ids in by_product(api, watches):
        tasks |= query(its_api, task_ids)
    found = Survey([])
    for position, watch in enumerate(watches):
        task = tasks.get(watch.remote_id, Fields({}))
        outcome = task.integer("callbackStatus")
        if task.integer("status") == FINISHED or outcome in TASK_FAILURES:
            found.ended[position] = TASK_FAILURES.get(outcome)
            if outcome not in LASTING_FAILURES:
                found.worth_restarting.append(position)
        elif task.integer("expireStatus") in TOO_OLD_OR_UNKNOWN:
            found.missing.append(position)
        elif task.integer("status") == CHECKING:
            found.alive.append(WatchStarted(Origin(watch.remote_name, watch.remote_id), None))
    return found
