"""Cut and ban streams that Tencent carries."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

from vendors.control import RemoteWatch
from vendors.tencent.api import LiveApi


def locate(watch: RemoteWatch, domains: Sequence[Mapping[str, Any]]) -> RemoteWatch | None:
    """A connected domain is trusted over a callback, which may give an IP address or nothing."""
    told = watch.address

    def fit(domain: Mapping[str, Any]) -> tuple[bool, bool]:
        return domain["domain"] == told.get("domain", "").lower(), domain["app"] == told.get("app")

    best = max(domains, key=fit, default=told)
    if not (watch.remote_name and best.get("domain") and best.get("app")):
        return None
    return replace(watch, address={"domain": best["domain"], "app": best["app"]})


def cut(api: LiveApi, watch: RemoteWatch) -> None:
    api.call("DropLiveStream", **_stream(watch))


def ban(api: LiveApi, watch: RemoteWatch, until: datetime | None) -> None:
    if until is None:
        api.call("ResumeLiveStream", **_stream(watch))
    else:
        resume_time = f"{until.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}"
        api.call("ForbidLiveStream", **_stream(watch), ResumeTime=resume_time, Reason="Banned in Framewatch")


def _stream(watch: RemoteWatch) -> dict[str, str]:
    return {"DomainName": watch.address["domain"], "AppName": watch.address["app"], "StreamName": watch.remote_name}
