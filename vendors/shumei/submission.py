"""Build a submit request, and hold it to Shumei's rules before it is sent."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from django.core.exceptions import ValidationError
from django.utils.translation import gettext as _

from vendors.control import WatchOrder
from vendors.forms import check_length, check_protocol, errors_under
from vendors.shumei import checks
from vendors.shumei.forms import V4_ONLY, ShumeiStreamOptions
from vendors.text import digest

STREAM_TYPES = {"url": "NORMAL", "agora": "AGORA", "trtc": "TRTC", "zego": "ZEGO", "volc": "VOLC", "ali": "ALI"}
PROTOCOLS = ("rtmp", "rtmps", "hls", "http", "https")
TOKEN_ID_LENGTH = {"v3": 40, "v4": 64}
V4_URL_LENGTH, V4_ROOM_LENGTH = 600, 64
ZEGO_V3_ONLY = ("streamId", "testEnv")
TYPE_FIELDS = ("img_type", "audio_type", "img_business_type", "audio_business_type")
PLAIN_FIELDS = (
    *("lang", "ip", "live_cover", "anchor_name", "img_compare_base"),
    *("detect_step", "img_business_detect_step", "audio_detect_step", *V4_ONLY),
)
FLAG_FIELDS = ("return_all_text", "return_pre_text", "return_pre_audio")


@dataclass(frozen=True)
class Submission:
    body: dict[str, Any]  # all but the access key
    address: dict[str, str]  # the version and cluster, where it must also be closed


def build(order: WatchOrder, account_options: Mapping[str, Any]) -> Submission:
    with errors_under("options"):
        options = ShumeiStreamOptions.check(order.options, over=account_options)
    is_v4 = options["api_version"] == "v4"
    body = {_camel(name): "_".join(checks.chosen(options, name)) for name in TYPE_FIELDS}
    checks_audio = body["audioType"] != "NONE" or body["audioBusinessType"]
    body |= {
        "appId": options["app_id"],
        "eventId": options["event_id"] if is_v4 else "",
        "acceptLang": options["accept_lang"] if is_v4 else "",
        "imgCallback": order.callback_url,
        "audioCallback": order.callback_url if checks_audio else "",
    }
    address = {name: options[name] for name in ("api_version", "cluster")}
    return Submission(_filled(body) | {"data": _data(order, options, is_v4) | _source(order.source, is_v4)}, address)


def with_short_token_id(submission: Submission) -> Submission | None:
    """The same request within the 40 characters that v4's older page allows a tokenId, if it is not already."""
    data = submission.body["data"]
    if len(data["tokenId"]) <= TOKEN_ID_LENGTH["v3"]:
        return None
    return replace(submission, body=submission.body | {"data": data | {"tokenId": digest(data["tokenId"])}})


def _data(order: WatchOrder, options: Mapping[str, Any], is_v4: bool) -> dict[str, Any]:
    if is_v4:
        check_length("remote_name", order.remote_name, V4_ROOM_LENGTH)
    # Shumei insists on a user. Without one, each stream counts as its own.
    token_id = options["token_id"] or order.user_id or digest(order.remote_name)
    token_field = "options.token_id" if options["token_id"] else "user_id"
    check_length(token_field, token_id, TOKEN_ID_LENGTH[options["api_version"]])
    frequency = options["detect_frequency"]
    flag = int if is_v4 else bool  # v4 takes 0 and 1, and v3 false and true
    data = {_camel(name): options[name] for name in PLAIN_FIELDS} | {
        "tokenId": token_id,
        "room": order.remote_name,
        "streamName": options["stream_name"] or order.remote_name[:V4_ROOM_LENGTH],
        "liveTitle": options["live_title"] or order.title,
        "channel": "" if is_v4 else options["channel"],
        "detectFrequency": int(frequency) if frequency and frequency.is_integer() else frequency,
        "returnAllImg": int(options["return_all_img"]),
        "returnFinishInfo": flag(True),  # without it, a dead check looks like a clean stream
    }
    return _filled(data) | {_camel(name): flag(options[name]) for name in FLAG_FIELDS}


def _source(source: Mapping[str, Any], is_v4: bool) -> dict[str, Any]:
    fields = dict(source)
    kind = fields.pop("type")
    if kind == "url":
        check_protocol("source.url", fields["url"], PROTOCOLS)
        if is_v4:
            check_length("source.url", fields["url"], V4_URL_LENGTH)
        return {"streamType": STREAM_TYPES[kind], "url": fields["url"]}
    if kind == "agora" and "token" in fields and not is_v4:
        fields["channelKey"] = fields.pop("token")
    if kind == "trtc" and "appScene" in fields and not is_v4:
        raise ValidationError({"source.appScene": _("Only version 4 takes this.")})
    if kind == "zego" and is_v4:
        if "roomId" not in fields:
            raise ValidationError({"source.roomId": _("Version 4 checks a ZEGO room, and needs its roomId.")})
        fields = {name: value for name, value in fields.items() if name not in ZEGO_V3_ONLY}
    return {"streamType": STREAM_TYPES[kind], f"{kind}Param": fields}


def _camel(name: str) -> str:
    first, *rest = name.split("_")
    return first + "".join(map(str.title, rest))


def _filled(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value not in (None, "")}
