"""Ask Yidun again for what a task flagged. It answers with outlines: no sub-labels, scores or clips."""

import json
import time
from collections import defaultdict
from collections.abc import Generator, Iterator
from dataclasses import replace
from datetime import datetime, timedelta

from vendors.control import Blame, CallFailed, RemoteWatch
from vendors.events import Event, FindingEvent
from vendors.explanations import Explanation
from vendors.payload import Fields
from vendors.yidun import parser
from vendors.yidun.api import YidunApi

ENVELOPE = "framewatchQuery"
PAGE_SIZE, MAX_PAGES = 200, 500
OLDEST_FIRST = "9"
AUDIO_WINDOW = timedelta(minutes=10)
# Yidun allows under 200 frame queries and under 20 audio queries in 10 s.
FRAME_PAUSE_SECONDS, AUDIO_PAUSE_SECONDS = 0.06, 0.55
ANSWERED = 0
UNANSWERED: dict[int | None, Explanation] = {
    20: Explanation("Yidun answers only about the tasks of the last seven days."),
    30: Explanation("Yidun does not know the task. It may belong to another product or business ID."),
}


def ask(api: YidunApi, watch: RemoteWatch, since: datetime, until: datetime) -> Iterator[bytes | None]:
    """Raises `CallFailed` if Yidun could not give all the frames, once it has been asked for the clips too."""
    shortfall = yield from _frames(api, watch, since, until)
    while api.product.has_audio and since < until:
        time.sleep(AUDIO_PAUSE_SECONDS)
        window = _window(watch, since, min(since + AUDIO_WINDOW, until))
        reply = api.call(*api.product.route("query/audio/task"), window)
        yield _wrapped(watch, reply) if _flagged_clips(reply) else None
        since += AUDIO_WINDOW
    if shortfall:
        raise CallFailed(shortfall, Blame.REQUEST)


def _frames(
    api: YidunApi, watch: RemoteWatch, since: datetime, until: datetime
) -> Generator[bytes | None, None, Explanation | None]:
    """Yields each page, and returns why frames may be missing, if they may."""
    fields = _window(watch, since, until) | {"levels": "[1,2]", "orderType": OLDEST_FIRST, "pageSize": str(PAGE_SIZE)}
    read = 0
    for page in range(1, MAX_PAGES + 1):
        time.sleep(FRAME_PAUSE_SECONDS)
        reply = api.call(*api.product.route("query/image"), fields | {"pageNum": str(page)})
        result = reply.child("result")
        rows, count = result.child("images").children("rows"), result.child("images").integer("count") or 0
        read += len(rows)
        yield _wrapped(watch, reply) if rows else None
        if result.has("status") and result.integer("status") != ANSWERED:
            unknown = Explanation("Yidun answered with status %(status)s.", status=result.text("status"))
            return UNANSWERED.get(result.integer("status"), unknown)
        if read >= count:
            return None
        if not rows:
            break
    return Explanation("Yidun gave only %(read)s of the %(count)s frames that it flagged.", read=read, count=count)


def _window(watch: RemoteWatch, since: datetime, until: datetime) -> dict[str, str]:
    times = {"startTime": since, "endTime": until}
    return {"taskId": watch.remote_id} | {name: str(int(at.timestamp() * 1000)) for name, at in times.items()}


def _wrapped(watch: RemoteWatch, reply: Fields) -> bytes:
    """The reply as a body to store, with its task added. Yidun does not say which task it is about."""
    return json.dumps({ENVELOPE: {"taskId": watch.remote_id, "dataId": watch.remote_name}, **reply.raw}).encode()


def _flagged_clips(reply: Fields) -> list[Fields]:
    return [clip for clip in reply.children("result") if clip.integer("action")]


def read(reply: Fields) -> list[Event]:
    """Each outline is put into the shape of a result, and read as one."""
    task = reply.child(ENVELOPE).raw
    frames = defaultdict(list)
    for row in reply.child("result").child("images").children("rows"):
        # There may be a row for each label.
        frames[row.text("beginTime") or row.url("url"), row.text("speakerId")].append(row)
    found = [
        {
            "evidence": rows[0].raw | {"label": None},
            "labels": [{"label": row.get("label"), "level": row.get("labelLevel")} for row in rows],
        }
        for rows in frames.values()
    ]
    found += [{"evidences": {"audio": clip.raw}} for clip in _flagged_clips(reply)]
    events = [event for each in found for event in parser.read_item(Fields(task | each | {"recovered": True}))]
    return [
        replace(event, key=event.outline_key or event.key) if isinstance(event, FindingEvent) else event
        for event in events
    ]
