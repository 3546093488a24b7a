"""Compare our watches with Tencent's list of streams that are online."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any

from vendors.control import RemoteWatch, Survey, garbled
from vendors.events import Origin, WatchStarted
from vendors.payload import Fields
from vendors.tencent.api import LiveApi

PAGE_SIZE = 5000
MAX_PAGES = 20


def survey(api: LiveApi, watches: Sequence[RemoteWatch], domains: Sequence[Mapping[str, Any]]) -> Survey:
    # An account with several apps must name each to have its streams listed.
    apps = {domain["app"] for domain in domains} | {watch.address.get("app", "") for watch in watches}
    online = {stream.name("StreamName"): stream for app in sorted(apps) for stream in _listed(api, app)}
    connected, watched = {domain["domain"] for domain in domains}, {watch.remote_name for watch in watches}
    # A stream on any other domain is not being checked, so a watch on it would be a false comfort.
    alive = [
        _started(stream)
        for name, stream in online.items()
        if name in watched or (name and stream.text("DomainName").lower() in connected)
    ]
    return Survey(
        alive, missing=[position for position, watch in enumerate(watches) if watch.remote_name not in online]
    )


def on_air_since(api: LiveApi, watch: RemoteWatch) -> datetime | None:
    reply = api.call("DescribeLiveStreamOnlineList", AppName=watch.address["app"], StreamName=watch.remote_name)
    pushes = [_started(stream) for stream in reply.children("OnlineInfo")]
    return min((push.at for push in pushes if push.at and push.origin.stream_name == watch.remote_name), default=None)


def _listed(api: LiveApi, app: str) -> Iterator[Fields]:
    for page in range(1, MAX_PAGES + 1):
        reply = api.call(
            "DescribeLiveStreamOnlineList", PageNum=page, PageSize=PAGE_SIZE, **{"AppName": app} if app else {}
        )
        if not reply.has("OnlineInfo", "TotalNum"):
            raise garbled()  # taking it for an empty list would end every watch
        yield from reply.children("OnlineInfo")
        if page >= (reply.integer("TotalPage") or 0):
            return
    raise garbled()


def _started(stream: Fields) -> WatchStarted:
    address = {"domain": stream.text("DomainName"), "app": stream.text("AppName")}
    began = None
    with suppress(ValueError):
        began = datetime.fromisoformat(stream.child("PublishTimeList").text("PublishTime"))
    origin = Origin(stream.name("StreamName"), address={name: value for name, value in address.items() if value})
    return WatchStarted(origin, began if began and began.tzinfo else None)
