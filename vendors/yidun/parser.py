"""Turn Yidun's result items, v2.1 and v4, into events."""

import re
from typing import Any

from vendors.events import (
    Event,
    FindingEvent,
    Origin,
    Unreadable,
    Unsupported,
    VendorNote,
    WatchEnded,
    WatchStarted,
    settle_labels,
)
from vendors.payload import Fields, box_from_corners, join_lines, without_query
from vendors.reasons import Reason
from vendors.redaction import Redactor
from vendors.text import clean_name, digest
from vendors.vocabulary import Kind
from vendors.yidun import verdicts

# v4's status 2 is missing on purpose: it comes with ordinary frames too, so it ends nothing.
V4_FAILED, FINISHED = 3, 102
VIDEO = 2
MACHINE_CHECK_ENDED = 10
# A polled result has no URL to carry our ref, and on v2.1 no dataId, so both travel in `callback`.
OUR_CALLBACK = re.compile(r"framewatch:(?P<ref>[\w-]{1,64}):(?P<name>.*)", re.DOTALL)
EXTRAS = ("ocr", "discern", "logo", "quality", "face")

FAILURES: dict[int | None, Reason] = {
    1: Reason("Yidun could not download the stream."),
    2: Reason("Yidun found no stream at the address."),
    3: Reason("Yidun could not decode the stream."),
    4: Reason("Yidun does not take the stream's format."),
}
PASSING_FAILURES = (1, 2)
REVIEW_ACTIONS: dict[int | None, Reason] = {
    1: Reason("Yidun's reviewer saw no violation."),
    2: Reason("Yidun's reviewer gave a warning."),
    3: Reason("Yidun's reviewer asked for the stream to be cut."),
    4: Reason("Yidun's reviewer sent a prompt."),
    MACHINE_CHECK_ENDED: Reason("Yidun ended its machine check."),
}

REDACTOR = Redactor(secrets=["signature", "secretId", "businessId", "callbackUrl"])


def read_item(item: Fields) -> list[Event]:
    result = item.child("antispam") or item
    origin = _origin(result)
    events: list[Event] = [_finding(item, origin, *pair) for pair in _evidence_and_labels(result)]

    if origin.stream_name:
        reviews = result.children("reviewEvidences")
        events += [_review(origin, review) for review in reviews]
        status = result.integer("status")
        if status == V4_FAILED:
            failure = FAILURES.get(
                result.integer("failureReason"), Reason("Yidun's check failed, and it gave no reason.")
            )
            events.append(
                WatchEnded(origin, None, failure, may_restart=result.integer("failureReason") in PASSING_FAILURES)
            )
        elif status == FINISHED or any(review.integer("action") == MACHINE_CHECK_ENDED for review in reviews):
            events.append(WatchEnded(origin, None))
        elif not events and origin.remote_id and result.has("status"):
            events.append(WatchStarted(origin, None))

    if events:
        return events
    if origin.stream_name or item.has(*EXTRAS):
        return [Unsupported(Reason("The result has no frame, verdict or change of status."))]
    return [Unreadable(Reason("The result has no evidence, labels or taskId."))]


def _origin(result: Fields) -> Origin:
    if ours := OUR_CALLBACK.fullmatch(result.long_text("callback")):
        return Origin(result.name("dataId") or clean_name(ours["name"]), result.name("taskId"), ref=ours["ref"])
    return Origin(result.name("dataId", "callback", "taskId"), result.name("taskId"))


def _evidence_and_labels(result: Fields) -> list[tuple[Fields, list[Any]]]:
    """Yidun's own sources put the pair at four different depths."""
    wrappers = result.children("evidences")
    holders = [result, *wrappers, *(video for wrapper in wrappers for video in wrapper.children("video"))]
    pairs = [(holder.child("evidence"), holder.values("labels")) for holder in holders]
    frames = [(evidence, labels) for evidence, labels in pairs if evidence]
    loose = [label for evidence, labels in pairs if not evidence for label in labels]  # at another depth than its frame
    if not frames:
        return [(Fields({}), loose)] if loose else []
    return [(evidence, labels + loose) for evidence, labels in frames]


def _finding(item: Fields, origin: Origin, evidence: Fields, raw_labels: list[Any]) -> FindingEvent:
    suggestion, labels = verdicts.verdict(evidence, raw_labels)
    url, moment = evidence.url("url"), evidence.number("beginTime")
    # Frames have no id, and one frame can come again with another verdict.
    verdict = sorted((entry.text("label"), entry.text("level")) for entry in map(Fields, raw_labels))
    identity = (moment, without_query(url), verdict) if moment and url else (evidence.raw, raw_labels)
    earlier = [Fields(pic).url("url") or Fields({"url": pic}).url("url") for pic in evidence.values("frontPics")]
    ocr = item.child("ocr")
    return FindingEvent(
        origin=origin,
        key=digest(origin.remote_id or origin.stream_name, identity),
        at=evidence.time("beginTime") or evidence.time("endTime"),
        kind=Kind.VIDEO if evidence.integer("type") == VIDEO else Kind.SCREENSHOT,
        suggestion=suggestion,
        labels=settle_labels(labels, suggestion),
        media_url=url,
        context_urls=tuple(earlier),
        text=join_lines(*(part.long_text("content") for part in (ocr, *ocr.children("details")))),
        regions=tuple(
            box
            for name in EXTRAS
            for detail in item.child(name).children("details")
            for thing in (detail, *detail.children("faceContents"))
            for box in box_from_corners(
                [thing.get(corner) for corner in ("x1", "y1", "x2", "y2")],
                thing.text("name", "logoName", "discernName"),
            )
        ),
        member_id=evidence.name("speakerId"),
        details=REDACTOR.details(item.raw),
    )


def _review(origin: Origin, review: Fields) -> VendorNote:
    unknown = Reason("Yidun's reviewer took action %(action)s.", action=review.text("action"))
    return VendorNote(
        origin=origin,
        key=digest(
            origin.remote_id or origin.stream_name, *map(review.text, ("action", "actionTime", "label", "detail"))
        ),
        at=review.time("actionTime"),
        summary=REVIEW_ACTIONS.get(review.integer("action"), unknown),
        note=review.long_text("detail"),
        details=REDACTOR.details(review.raw),
    )
