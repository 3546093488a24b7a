"""What nginx-rtmp's statistics page says, and what it cannot know. It is the page of one worker."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree
from django.utils import timezone

from vendors.control import RemoteWatch
from vendors.own_server import UPDATES, Push
from vendors.payload import as_number

UNFIT_FOR_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")  # any viewer can put them in their client's name
UPTIME_ROUNDING = timedelta(seconds=1)


@dataclass(frozen=True)
class Statistics:
    pushes: list[Push]
    worker: str
    loaded_by: datetime | None  # the worker's configuration, at a start or a reload
    lowest_client_id: float | None

    def may_hide(self, watch: RemoteWatch) -> bool:
        """Whether a push that is not listed may be on air in another worker, such as the one from before a reload."""
        listed_by = watch.address.get("worker")
        if not watch.live_since or not watch.address or listed_by == self.worker:
            return False
        is_older_than_worker = self.loaded_by is not None and watch.live_since < self.loaded_by
        if is_older_than_worker and self._has_counted_afresh(watch):
            return False
        return bool(listed_by) or is_older_than_worker or has_updates(watch)

    def _has_counted_afresh(self, watch: RemoteWatch) -> bool:
        """Connections are numbered on through a reload, and from the beginning after a restart."""
        session = as_number(watch.session)
        return session is not None and self.lowest_client_id is not None and self.lowest_client_id <= session


def has_updates(watch: RemoteWatch) -> bool:
    """Whether `on_update` reports the push every few seconds."""
    return UPDATES in watch.address


def read(page: str) -> Statistics | None:
    """None if this is no such page, or one without clients."""
    try:
        root = ElementTree.fromstring(UNFIT_FOR_XML.sub("\ufffd", page.partition("?>")[2] or page))
    except (ParseError, DefusedXmlException):
        return None
    if root.tag != "rtmp" or any(each.find("client") is None for each in root.iterfind(".//stream[publishing]")):
        return None
    worker, uptime = root.findtext("pid", ""), as_number(root.findtext("uptime"))
    pushes = [
        _push(app, stream, client, {"worker": worker, "route": str(block) if block else ""})
        for block, server in enumerate(root.iterfind("server"))
        for app in server.iterfind("application")
        for stream in app.iterfind("live/stream")
        for client in stream.iterfind("client[publishing]")
    ]
    loaded_by = None if uptime is None else timezone.now() - timedelta(seconds=uptime) + UPTIME_ROUNDING
    client_ids = [as_number(each.text) for each in root.iterfind(".//client/id")]
    return Statistics(pushes, worker, loaded_by, min(filter(None, client_ids), default=None))


def _push(app: Element, stream: Element, client: Element, notes: dict[str, str]) -> Push:
    seconds = (as_number(client.findtext("time")) or 0) / 1000
    return Push(stream.findtext("name", ""), app.findtext("name", ""), "", client.findtext("id", ""), seconds, notes)
