"""Turn Tencent's messages into events."""

from functools import partial

from vendors.events import (
    Event,
    FindingEvent,
    Origin,
    SnapshotTaken,
    Unreadable,
    Unsupported,
    WatchEnded,
    WatchStarted,
    settle_labels,
)
from vendors.explanations import Explanation
from vendors.payload import Fields, fold, join_lines, unread_verdicts, without_query
from vendors.redaction import Redactor
from vendors.tencent import verdicts
from vendors.tencent.enforcement import is_ip_address
from vendors.text import digest
from vendors.vocabulary import Kind, Suggestion, worst

PUSH_END = 0
PUSH_START = 1
SNAPSHOT = 200
AUDIO = 315
IMAGE = 317
CHANGED_BY_RETRIES = ("t", "sign", "sendtime")

REDACTOR = Redactor(secrets=["t", "sign", "stream_param"])


def read_message(message: Fields) -> list[Event]:
    event_type = message.integer("event_type")
    if event_type == AUDIO or (event_type is None and message.has("asr_text", "data")):
        return [_audio(message)]
    if event_type == IMAGE or (event_type is None and message.has("img", "type", "suggestion")):
        return [_image(message)]
    return [*_read_other(message, event_type), *unread_verdicts(message.raw)]


def _read_other(message: Fields, event_type: int | None) -> list[Event]:
    if event_type in (PUSH_START, PUSH_END):
        return [_push(message, event_type)]
    if event_type == SNAPSHOT and message.url("pic_full_url") and message.name("streamId", "channelId"):
        return [SnapshotTaken(_origin(message), message.time("create_time"), message.url("pic_full_url"))]
    if message.has("event_type"):
        return [Unsupported(Explanation("Framewatch has no use for event %(type)s.", type=message.text("event_type")))]
    return [Unreadable(Explanation("The message has neither an event_type nor the fields of a Tianyu callback."))]


def _origin(message: Fields, remote_id: str = "") -> Origin:
    address = {"domain": message.text("app", "domain"), "app": message.text("appname", "path")}
    if is_ip_address(address["domain"]):  # kept apart, so that it never replaces a real domain
        address["host"] = address.pop("domain")
    known = {name: value for name, value in address.items() if value}
    return Origin(message.name("streamId", "channelId"), remote_id, address=known)


def _push(message: Fields, event_type: int) -> Event:
    origin = _origin(message, message.name("sequence"))
    if not origin.stream_name:
        return Unreadable(Explanation("The push event has no stream_id or channel_id."))
    event_class = WatchStarted if event_type == PUSH_START else WatchEnded
    return event_class(origin, message.time("event_time"))


def _key(message: Fields, moment: float | None, url: str) -> str:
    """A key for a finding, which has no id. Where time or link is missing, only the whole message tells two apart."""
    if moment and url:
        return digest(message.name("streamId", "channelId"), moment, without_query(url))
    return digest([(name, message.raw[name]) for name in sorted(message.raw) if fold(name) not in CHANGED_BY_RETRIES])


def _image_verdict(message: Fields) -> verdicts.Verdict:
    if message.has("suggestion"):
        return verdicts.labelled_verdict(message)
    is_tianyu = not message.has("event_type", "app", "appname")
    suggestion, labels = verdicts.typed_verdict(message, is_tianyu=is_tianyu)
    if named := verdicts.named_labels(message):  # the labels shape, whose `type` means other things
        return worst(suggestion, Suggestion.REVIEW), named
    return suggestion, labels


def _image(message: Fields) -> FindingEvent:
    suggestion, labels = _image_verdict(message)
    ocr_texts = [
        part.long_text("text")
        for result in message.children("ocrResults")
        for part in (result, *result.children("details"))
    ]
    return FindingEvent(
        origin=_origin(message),
        key=_key(message, message.number("screenshotTime"), message.url("img")),
        at=message.time("screenshotTime"),
        kind=Kind.SCREENSHOT,
        suggestion=suggestion,
        labels=settle_labels(labels, suggestion),
        media_url=message.url("img"),
        text=join_lines(*verdicts.qr_contents(message), message.long_text("ocrMsg"), *ocr_texts),
        regions=tuple(box for face in message.children("faceDetails") for box in verdicts.box_at(face, "")),
        details=partial(REDACTOR.details, message.raw),
    )


def _audio(message: Fields) -> FindingEvent:
    suggestion, labels = verdicts.labelled_verdict(message)
    heard = [result for name in verdicts.RESULT_LISTS for result in message.children(name)]
    nested = [verdicts.SUGGESTIONS.get(result.text("suggestion").lower(), suggestion) for result in heard]
    suggestion = worst(suggestion, *nested)
    clip, *other_clips = message.child("data").children("asr_tmp_full_results") or [Fields({})]
    url = clip.url("url") or message.url("cdn_url")
    return FindingEvent(
        origin=_origin(message),
        key=_key(message, clip.number("create_time"), url),
        at=clip.time("create_time"),
        kind=Kind.AUDIO,
        suggestion=suggestion,
        labels=settle_labels([*labels, *verdicts.descriptive_labels(message)], suggestion),
        media_url=url,
        context_urls=tuple(other.url("url") for other in other_clips),
        text=message.long_text("asr_text"),
        remote_id=message.name("request_id"),
        details=partial(REDACTOR.details, message.raw),
    )
