"""Turn Shumei's callbacks, v3 and v4, into events."""

from datetime import UTC, datetime, timedelta

from vendors.events import Event, FindingEvent, Origin, Unreadable, Unsupported, VendorNote, WatchEnded, settle_labels
from vendors.payload import PLAUSIBLE_SECONDS, Fields, join_lines
from vendors.reasons import Reason
from vendors.redaction import Redactor
from vendors.shumei import codes, verdicts
from vendors.text import clean_name, digest
from vendors.vocabulary import Kind

FINISH = 1
IMAGE, AUDIO = 1, 2
NO_AUDIO, BAD_TOKEN = 3004, 3005
LASTING_FAILURES = (NO_AUDIO, BAD_TOKEN)
CHINA = timedelta(hours=8)
ZONE_STEP = timedelta(minutes=30)
RESULT_FIELDS = ("riskType", "riskLabel1", "riskLevel", "imgUrl", "audioUrl")

PULL_FAILURES: dict[int | None, Reason] = {
    3001: Reason("Shumei could not reach the stream's address."),
    3002: Reason("Shumei could not decode the stream."),
    3003: Reason("Shumei found no such stream."),
    NO_AUDIO: Reason("The stream has no audio."),
    BAD_TOKEN: Reason("The stream's token is invalid or has expired. Register the stream again with a new one."),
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
    details = message.children("frameDetail") + message.children("audioDetail") or message.children("detail")
    detail, *others = details or [Fields({})]
    extra = [_finding(message, other, is_extra=True) for other in others if other.has(*RESULT_FIELDS)]
    return [*_read_detail(message, detail), *extra]


def _read_detail(message: Fields, detail: Fields) -> list[Event]:
    if message.integer("statCode") == FINISH and not detail.has("imgUrl", "audioUrl"):
        return [_finish(message, detail)]
    if detail.has(*RESULT_FIELDS) or message.has("riskLevel"):
        return [_finding(message, detail)]
    if message.has("code") and message.integer("code") != codes.SUCCESS:
        return [_trouble(_origin(message, detail), codes.failure(message, {}).reason)]
    return [Unreadable(Reason("The message has no risk level, frame or audio clip."))]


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
        return Unreadable(Reason("The finish callback has no requestId."))
    code = message.child("auxInfo").integer("errorCode")
    if message.integer("contentType") == AUDIO:
        if code in PULL_FAILURES:
            return _trouble(origin, Reason("The audio is not being checked. %(reason)s", reason=PULL_FAILURES[code]))
        return Unsupported(Reason("The audio check finished. The watch ends when the image check does."))
    failure = None if code == NO_AUDIO else PULL_FAILURES.get(code)
    if str(message.get("pullStreamSuccess")).lower() in ("false", "0"):
        failure = PULL_FAILURES.get(code, Reason("Shumei could not pull the stream, and gave no reason."))
    # ZEGO wants a new token for every start.
    is_reusable = _echo(message, detail).text("streamType") != "ZEGO"
    return WatchEnded(origin, None, failure, may_restart=bool(failure) and is_reusable and code not in LASTING_FAILURES)


def _trouble(origin: Origin, reason: Reason) -> Event:
    if not origin.remote_id:
        return Unsupported(reason)
    return VendorNote(origin, digest(origin.remote_id, reason.as_json()), None, reason, is_trouble=True)


def _finding(message: Fields, detail: Fields, *, is_extra: bool = False) -> FindingEvent:
    content_type = message.integer("contentType")
    is_audio = content_type == AUDIO or (content_type != IMAGE and detail.has("audioUrl", "audioText"))
    kind = Kind.AUDIO if is_audio else Kind.SCREENSHOT
    suggestion, labels = verdicts.verdict(message, detail, kind)
    risk, request_id = detail.child("riskDetail"), message.name("requestId")
    transcript = detail.long_text("audioText") or risk.long_text("audioText") or detail.long_text("content")
    return FindingEvent(
        origin=_origin(message, detail),
        # An id with no counter is the stream's, and tells no two results apart.
        key=digest(request_id, kind.value) if "_" in request_id and not is_extra else digest(request_id, detail.raw),
        at=_captured_at(detail.child("auxInfo") or detail),
        kind=kind,
        suggestion=suggestion,
        labels=settle_labels(labels, suggestion),
        media_url=detail.url("audioUrl", "imgUrl") if is_audio else detail.url("imgUrl", "audioUrl"),
        context_urls=(detail.url("preAudioUrl"),),
        text=join_lines(transcript, detail.long_text("imgText"), risk.child("ocrText").long_text("text")),
        regions=tuple(
            box
            for label in detail.children("businessLabels")
            for box in verdicts.boxes_in(label.child("businessDetail"))
        ),
        remote_id=request_id,
        member_id=_member(detail),
        details=REDACTOR.details(message.raw),
    )


def _member(detail: Fields) -> str:
    """Agora's user 0 is the room's mix, and nobody in it."""
    ids = [place.name(field) for field in ("strUserId", "userId") for place in (detail.child("auxInfo"), detail)]
    return next((member for member in ids if member not in ("", "0")), "")


def _captured_at(times: Fields) -> datetime | None:
    names = ("imgTime", "audioStartTime")
    try:
        written = datetime.fromisoformat(times.text(*names).replace("/", "-"))
    except ValueError:
        return times.time(*names)
    as_if_utc = written.replace(tzinfo=UTC)
    if not PLAUSIBLE_SECONDS[0] <= as_if_utc.timestamp() < PLAUSIBLE_SECONDS[1]:
        return None
    return written if written.tzinfo else as_if_utc - _zone_offset(as_if_utc, times.time("beginProcessTime"))


def _zone_offset(as_if_utc: datetime, processed_at: datetime | None) -> timedelta:
    """Times carry no zone. Processing starts within seconds and is a Unix time, which gives the cluster's zone away."""
    if processed_at is None:
        return CHINA
    gap = as_if_utc - processed_at
    offset = round(gap / ZONE_STEP) * ZONE_STEP
    return offset if abs(offset) <= timedelta(hours=14) and abs(gap - offset) < timedelta(minutes=1) else CHINA
