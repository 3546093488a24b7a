"""Turn Shumei's callbacks, v3 and v4, into events."""

from datetime import UTC, datetime, timedelta
from functools import partial

from vendors.events import (
    SUMMARY_LABEL,
    Event,
    FindingEvent,
    Origin,
    SnapshotTaken,
    Unreadable,
    Unsupported,
    VendorNote,
    WatchEnded,
    settle_labels,
)
from vendors.explanations import Explanation
from vendors.payload import PLAUSIBLE_SECONDS, Fields, fold, join_lines, unread_verdicts
from vendors.redaction import Redactor
from vendors.shumei import codes, verdicts
from vendors.text import clean_name, digest
from vendors.vocabulary import Kind, Suggestion

FINISH = 1
IMAGE, AUDIO = 1, 2
NOT_CHECKED = verdicts.NOT_CHECKED
SINGLE_USE_TOKENS = ("ZEGO", "ALI")
NO_AUDIO, BAD_TOKEN = 3004, 3005
LASTING_FAILURES = (NO_AUDIO, BAD_TOKEN)
CHINA = timedelta(hours=8)
ZONE_STEP = timedelta(minutes=30)
RESULT_FIELDS = ("riskType", "riskLabel1", "riskLevel", "imgUrl", "audioUrl")

PULL_FAILURES: dict[int | None, Explanation] = {
    3001: Explanation("Shumei could not reach the stream's address."),
    3002: Explanation("Shumei could not decode the stream."),
    3003: Explanation("Shumei found no such stream."),
    NO_AUDIO: Explanation("The stream has no audio."),
    BAD_TOKEN: Explanation("The stream's token is invalid or has expired. Register the stream again with a new one."),
}

REDACTOR = Redactor(
    secrets=[
        "url",
        "channelKey",
        "token",
        "userSig",
        "privateMapKey",
        "zegoParam.tokenId",
        "accessKey",
        "imgCallback",
        "audioCallback",
    ],
)


def read_message(message: Fields) -> list[Event]:
    detail, *others = details_in(message) or [Fields({})]
    extra = [_result(message, other, is_extra=True) for other in others if other.has(*RESULT_FIELDS)]
    read = ("framedetail", "audiodetail") if message.has("frameDetail", "audioDetail") else ("detail",)
    rest = [value for name, value in message.raw.items() if fold(name) not in read]
    return [*_read_detail(message, detail), *extra, *unread_verdicts(rest)]


def details_in(message: Fields) -> list[Fields]:
    v4_details = message.children("frameDetail") + message.children("audioDetail")
    return v4_details or message.children("detail")


def is_finish(message: Fields, detail: Fields) -> bool:
    return message.integer("statCode") == FINISH and not detail.has("imgUrl", "audioUrl")


def _read_detail(message: Fields, detail: Fields) -> list[Event]:
    if is_finish(message, detail):
        return [_finish(message, detail), *_summary(message, detail)]
    if detail.has(*RESULT_FIELDS) or message.has("riskLevel") or verdicts.was_skipped(detail):
        return [_result(message, detail)]
    if error := _error(message):
        # With an error, only the id is promised. One that has no counter is about the whole task.
        is_the_end = message.has("requestId") and "_" not in message.url("requestId") and not message.has("statCode")
        return [_finish(message, detail) if is_the_end else _trouble(_origin(message, detail), error, "any")]
    return [Unreadable(Explanation("The message has no risk level, frame or audio clip."))]


def _error(message: Fields) -> Explanation | None:
    has_failed = message.has("code") and message.integer("code") != codes.SUCCESS
    return codes.failure(message, {}).reason if has_failed else None


def _result(message: Fields, detail: Fields, *, is_extra: bool = False) -> Event:
    finding = _finding(message, detail, is_extra=is_extra)
    if verdicts.was_skipped(detail) and finding.kind == Kind.SCREENSHOT and finding.suggestion == Suggestion.PASS:
        return SnapshotTaken(finding.origin, finding.at, finding.media_url)
    return finding


def _echo(message: Fields, detail: Fields) -> Fields:
    return detail.child("requestParams") or message.child("requestParams")


def _origin(message: Fields, detail: Fields) -> Origin:
    echo = _echo(message, detail)
    places = (detail, detail.child("auxInfo"), echo, message.child("auxInfo"))
    # Each result's id is the id of the submit request, an underscore, and a counter.
    remote_id = clean_name(message.url("requestId").partition("_")[0])
    names = [place.name(field) for field in ("room", "streamName") for place in places]
    return Origin(next(filter(None, names), remote_id), remote_id, echo.text("liveTitle"), echo.text("tokenId"))


def _finish(message: Fields, detail: Fields) -> Event:
    origin = _origin(message, detail)
    if not origin.stream_name:
        return Unreadable(Explanation("The finish callback has no requestId."))
    code = message.child("auxInfo").integer("errorCode")
    failure = _error(message)
    if str(message.get("pullStreamSuccess")).lower() in ("false", "0"):
        unexplained = Explanation("Shumei could not pull the stream, and gave no reason.")
        failure = PULL_FAILURES.get(code) or failure or unexplained
    # Of the finish callbacks, only v4's for audio has its echo at the top.
    looks_like_v4_audio = not message.has("contentType") and message.has("requestParams")
    if message.integer("contentType") == AUDIO or looks_like_v4_audio:
        if failure := PULL_FAILURES.get(code) or failure:
            return _trouble(origin, Explanation("The sound is not being checked. %(reason)s", reason=failure))
        cause = Explanation("Shumei ended that check.")
        ended = Explanation("The sound is not being checked. %(reason)s", reason=cause)
        return VendorNote(origin, "", None, ended, is_trouble=True, is_routine=True)
    if not failure and code != NO_AUDIO:
        failure = PULL_FAILURES.get(code)
    is_reusable = _echo(message, detail).text("streamType") not in SINGLE_USE_TOKENS
    may_restart = bool(failure) and is_reusable and code not in LASTING_FAILURES
    return WatchEnded(origin, None, failure, may_restart=may_restart)


def _summary(message: Fields, detail: Fields) -> list[Event]:
    """The finish callback's verdict on the whole stream, if it flags it. It has no id that feedback could name."""
    origin = _origin(message, detail)
    suggestion = verdicts.stated_level(message, detail)
    if suggestion is None or suggestion == Suggestion.PASS or not origin.stream_name:
        return []
    key, details = _summary_key(origin), partial(REDACTOR.details, message.raw)
    return [FindingEvent(origin, key, None, Kind.VIDEO, suggestion, (SUMMARY_LABEL,), "", details, summary_key=key)]


def _summary_key(origin: Origin) -> str:
    return digest("summary", origin.remote_id or origin.stream_name)


def _trouble(origin: Origin, reason: Explanation, mended_by: str = "") -> Event:
    if not origin.remote_id:
        return Unsupported(reason)
    key = digest(origin.remote_id, reason.as_json())
    return VendorNote(origin, key, None, reason, is_trouble=True, mended_by=mended_by)


def _finding(message: Fields, detail: Fields, *, is_extra: bool = False) -> FindingEvent:
    content_type = message.integer("contentType")
    is_audio = content_type == AUDIO or (content_type != IMAGE and detail.has("audioUrl", "audioText"))
    kind = Kind.AUDIO if is_audio else Kind.SCREENSHOT
    suggestion, labels = verdicts.verdict(message, detail, kind)
    risks = verdicts.risk_details(detail)
    request_id = message.name("requestId")
    # An id with no counter is the stream's, and tells no two results apart.
    has_own_id = "_" in request_id and not is_extra
    codes, content = list(verdicts.qr_contents(detail)), detail.long_text("content")
    own = [detail.long_text("audioText"), detail.long_text("imgText")]
    own += [text for risk in risks for text in (risk.long_text("audioText"), risk.child("ocrText").long_text("text"))]
    may_begin_with_clip_before = is_audio and content not in ("", *own)
    origin = _origin(message, detail)
    return FindingEvent(
        origin=origin,
        key=digest(request_id, kind.value) if has_own_id else digest(request_id, detail.raw),
        at=_captured_at(detail.child("auxInfo") or detail),
        kind=kind,
        suggestion=suggestion,
        labels=settle_labels(labels, suggestion),
        media_url=detail.url("audioUrl", "imgUrl") if is_audio else detail.url("imgUrl", "audioUrl"),
        context_urls=(detail.url("preAudioUrl"),),
        text=join_lines(*codes, content, *own),  # a QR code comes first, so that it is never what gets cut
        own_text=join_lines(*own) if may_begin_with_clip_before else None,
        regions=tuple(
            box
            for label in detail.children("businessLabels")
            for box in verdicts.boxes_in(label.child("businessDetail"))
        ),
        remote_id=request_id,
        summary_key="" if suggestion == Suggestion.PASS else _summary_key(origin),
        member_id=_member(detail),
        details=partial(REDACTOR.details, message.raw),
    )


def _member(detail: Fields) -> str:
    """The id of the room's member who is seen or heard. Agora's user 0 is the room's mix, and nobody in it."""
    ids = [place.name(field) for field in ("strUserId", "userId") for place in (detail.child("auxInfo"), detail)]
    return next((member for member in ids if member not in ("", "0")), "")


def _captured_at(times: Fields) -> datetime | None:
    names = ("imgTime", "audioStartTime")
    try:
        written = datetime.fromisoformat(times.text(*names).replace("/", "-"))
    except ValueError:
        return times.time(*names)
    as_if_utc = written.replace(tzinfo=UTC)
    earliest, latest = PLAUSIBLE_SECONDS
    if not earliest <= as_if_utc.timestamp() < latest:
        return None
    return written if written.tzinfo else as_if_utc - _zone_offset(as_if_utc, times.time("beginProcessTime"))


def _zone_offset(as_if_utc: datetime, processed_at: datetime | None) -> timedelta:
    """The cluster's offset from UTC, which times do not carry.

    Processing starts within seconds and is a Unix time, which gives the zone away.
    """
    if processed_at is None:
        return CHINA
    gap = as_if_utc - processed_at
    offset = round(gap / ZONE_STEP) * ZONE_STEP
    is_a_zone = abs(offset) <= timedelta(hours=14) and abs(gap - offset) < timedelta(minutes=1)
    return offset if is_a_zone else CHINA
