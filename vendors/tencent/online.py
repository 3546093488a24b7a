"""Compare our watches with Tencent's list of streams that are online."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from typing import Any

from vendors.control import Blame, CallFailed, RemoteWatch, Survey, garbled, may_be_same_place
from vendors.events import Origin, WatchStarted
from vendors.explanations import Explanation
from vendors.payload import Fields
from vendors.tencent.api import LiveApi
from vendors.tencent.coverage import Coverage
from vendors.tencent.enforcement import is_ip_address

PAGE_SIZE = 5000
MAX_PAGES = 20


Place = tuple[str, str]  # a domain and an app. Either is empty where it is unknown
Key = tuple[str, str, str]  # a name, a domain and an app
DEFAULT_APP = "live"


def survey(
    api: LiveApi, watches: Sequence[RemoteWatch], domains: Sequence[Mapping[str, Any]], callback_key: str = ""
) -> Survey:
    connected = {domain["domain"] for domain in domains}
    coverage = Coverage(api, domains[0].get("callback_url", "")) if connected else None
    # An account with several domains or apps must name each. Asking without an app may show some that no rule names.
    places = {(domain["domain"], domain["app"]) for domain in domains} | set(map(_place, watches))
    if coverage:
        places |= {(domain, app) for domain in connected for app in ("", DEFAULT_APP, *coverage.apps_of(domain))}
    online, refused = _online(api, places)

    found = Survey([])
    watched = {watch.remote_name for watch in watches}
    uncovered: dict[Key, Explanation] = {}
    by_name: dict[str, list[Key]] = defaultdict(list)
    for key, stream in online.items():
        name, domain, app = key
        by_name[name].append(key)
        if coverage and domain in connected and not coverage.covers(domain, app, name):
            uncovered[key] = Explanation(
                "No rule at Tencent moderates “%(name)s” on %(domain)s/%(app)s. Connect that app.",
                name=name,
                domain=domain,
                app=app,
            )
        elif name in watched or (name and domain in connected):  # a watch on any other would be a false comfort
            found.alive.append(_started(stream))
    for position, watch in enumerate(watches):
        its_pushes = [
            key for key in by_name[watch.remote_name] if may_be_same_place(watch.address, _address(online[key]))
        ]
        is_uncovered = bool(its_pushes) and all(key in uncovered for key in its_pushes)
        if is_uncovered and watch.remote_id:  # it may have begun while a rule did, and keep that
            found.unmoderated[position] = uncovered[its_pushes[0]]
            found.alive.append(_started(online[its_pushes[0]]))
        elif is_uncovered:
            found.ended[position] = uncovered[its_pushes[0]]
        elif not its_pushes and _place(watch) not in refused:
            found.missing.append(position)
    first = next(iter(uncovered.values()), None)
    more = len(uncovered) - 1
    several = Explanation("%(first)s %(count)s more pushes have no rule.", first=first, count=more)
    outdated = frozenset(
        each["domain"]
        for each in domains
        if coverage and coverage.is_outdated(each["domain"], each["app"], callback_key)
    )
    return replace(found, warning=several if more > 0 else first, outdated_domains=outdated)


def _place(watch: RemoteWatch) -> Place:
    domain = watch.address.get("domain", "").lower()
    if is_ip_address(domain):
        domain = ""
    return domain, watch.address.get("app", "")


def _online(api: LiveApi, places: set[Place]) -> tuple[dict[Key, Fields], set[Place]]:
    """The pushes, and the places that Tencent would not list. One of those must not hide the others."""
    online: dict[Key, Fields] = {}
    refusals: dict[Place, CallFailed] = {}
    for place in sorted(places):
        try:
            online |= {_key(stream): stream for stream in _listed(api, place)}
        except CallFailed as failure:
            if failure.blame != Blame.REQUEST:
                raise
            refusals[place] = failure
    if refusals.keys() == places:
        raise next(iter(refusals.values()))
    return online, set(refusals)


def on_air_since(api: LiveApi, watch: RemoteWatch) -> datetime | None:
    reply = api.call("DescribeLiveStreamOnlineList", **_named(_place(watch)), StreamName=watch.remote_name)
    pushes = [_started(stream) for stream in reply.children("OnlineInfo")]
    return min((push.at for push in pushes if push.at and push.origin.stream_name == watch.remote_name), default=None)


def _named(place: Place) -> dict[str, str]:
    return {name: value for name, value in zip(("DomainName", "AppName"), place, strict=True) if value}


def _listed(api: LiveApi, place: Place) -> Iterator[Fields]:
    for page in range(1, MAX_PAGES + 1):
        reply = api.call("DescribeLiveStreamOnlineList", PageNum=page, PageSize=PAGE_SIZE, **_named(place))
        if not reply.has("OnlineInfo", "TotalNum"):
            raise garbled()  # taking it for an empty list would end every watch
        yield from reply.children("OnlineInfo")
        if page >= (reply.integer("TotalPage") or 0):
            return
    raise garbled()


def _key(stream: Fields) -> Key:
    return stream.name("StreamName"), stream.text("DomainName").lower(), stream.text("AppName")


def _address(stream: Fields) -> dict[str, str]:
    address = {"domain": stream.text("DomainName"), "app": stream.text("AppName")}
    return {name: value for name, value in address.items() if value}


def _started(stream: Fields) -> WatchStarted:
    began = None
    with suppress(ValueError):
        began = datetime.fromisoformat(stream.child("PublishTimeList").text("PublishTime"))
    origin = Origin(stream.name("StreamName"), address=_address(stream))
    return WatchStarted(origin, began if began and began.tzinfo else None)
