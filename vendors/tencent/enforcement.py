"""Cut and ban streams that Tencent carries."""

import ipaddress
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

from vendors.control import CallFailed, RemoteWatch
from vendors.tencent.api import LiveApi
from vendors.tencent.codes import NOT_ON_AIR


def is_ip_address(host: str) -> bool:
    try:
        ipaddress.ip_address(re.sub(r"^\[(.*)\](:\d+)?$|^([\d.]+):\d+$", r"\1\3", host))
    except ValueError:
        return False
    return True


def locate(watch: RemoteWatch, domains: Sequence[Mapping[str, Any]]) -> RemoteWatch | None:
    """The watch with the domain and app that a cut or ban needs, or None if they are unknown.

    The callbacks are trusted. A connected domain fills in what they leave out, or give as an IP address. If
    several could, the address has them all under `candidates`.
    """
    host = watch.address.get("domain", watch.address.get("host", "")).lower()
    domain = "" if is_ip_address(host) else host
    app = watch.address.get("app", "")
    # The same domain counts for more than the same app. With neither, the first connected domain is taken.
    best = max(domains, key=lambda each: (each["domain"] == domain, each["app"] == app), default={})
    address = {"domain": domain or best.get("domain", host), "app": app or best.get("app", "")}
    if not (watch.remote_name and all(address.values())):
        return None
    fitting = {f"{each['domain']}/{app or each['app']}" for each in domains if domain in ("", each["domain"])}
    if len(fitting) > 1:
        address["candidates"] = " ".join(sorted(fitting))
    elif "candidates" in watch.address:  # where a ban went, its lift must go
        address["candidates"] = watch.address["candidates"]
    return replace(watch, address=address)


def candidates(watch: RemoteWatch) -> list[RemoteWatch]:
    """A located watch at each place where its push may be."""
    places = [each.partition("/") for each in watch.address.get("candidates", "").split()]
    return [replace(watch, address={"domain": domain, "app": app}) for domain, _slash, app in places] or [watch]


def cut(api: LiveApi, watch: RemoteWatch) -> None:
    try:
        api.call("DropLiveStream", **_stream(watch))
    except CallFailed as failure:
        _, _, cause = failure.code.partition(".")
        if cause not in NOT_ON_AIR:
            raise


def ban(api: LiveApi, watch: RemoteWatch, until: datetime | None) -> None:
    if until is None:
        api.call("ResumeLiveStream", **_stream(watch))
    else:
        resume_time = f"{until.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"
        api.call("ForbidLiveStream", **_stream(watch), ResumeTime=resume_time, Reason="Banned in Framewatch")


def _stream(watch: RemoteWatch) -> dict[str, str]:
    return {"DomainName": watch.address["domain"], "AppName": watch.address["app"], "StreamName": watch.remote_name}
