"""What a delivery means, in terms that are the same for every vendor."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any, Literal, cast

from vendors.explanations import Explanation
from vendors.vocabulary import Category, Kind, Suggestion

Term = tuple[str, str]  # a vendor's name for something, in Chinese and in English

MAX_LABELS = 50
MAX_ITEMS_PER_LABEL = 100


@dataclass(frozen=True)
class Box:
    left: float
    top: float
    width: float
    height: float
    unit: Literal["pixel", "fraction"]
    rotate: float = 0  # degrees anticlockwise about the top left corner
    text: str = ""


@dataclass(frozen=True)
class LabelEvent:
    category: Category
    code: str = ""
    sub_label: str = ""
    term: Term = ("", "")
    score: float | None = None
    keywords: tuple[str, ...] = ()
    boxes: tuple[Box, ...] = ()
    is_descriptive: bool = False  # such as an age or a language: it says what is there, and flags nothing


# The one label of a verdict on a whole check.
SUMMARY_LABEL = LabelEvent(Category.OTHER, "whole_check", term=("整场检测的结论", "Verdict on the whole check"))


@dataclass(frozen=True)
class Origin:
    """The stream and watch that an event is about, as far as its message says."""

    stream_name: str
    remote_id: str = ""
    title: str = ""
    user_id: str = ""
    address: dict[str, str] = field(default_factory=dict)  # what the vendor needs to act on the stream
    ref: str = ""  # the `ref` of our order, where the message echoes it
    # A media server's id for a publisher's connection. It repeats after a restart, so it only pairs start and end.
    session: str = ""


class _WhenAsked:
    """A field that may be given as a function. Nobody reads most passes' details, and they are costly to make."""

    def __get__(self, event: object, owner: object = None) -> dict[str, Any]:
        if event is None:
            raise AttributeError  # so that the field has no default
        if callable(details := vars(event)["details"]):
            details = vars(event)["details"] = details()
        return cast("dict[str, Any]", details)

    def __set__(self, event: object, details: dict[str, Any] | Callable[[], dict[str, Any]]) -> None:
        vars(event)["details"] = details


@dataclass(frozen=True)
class FindingEvent:
    origin: Origin
    key: str  # the same for every repeat of this finding
    at: datetime | None
    kind: Kind
    suggestion: Suggestion
    labels: tuple[LabelEvent, ...]  # the vendor's top label first
    media_url: str
    details: _WhenAsked = _WhenAsked()  # the whole message, without its secrets
    text: str = ""
    context_urls: tuple[str, ...] = ()  # what came just before
    regions: tuple[Box, ...] = ()  # things located in the frame that belong to no label, such as faces
    remote_id: str = ""
    member_id: str = ""  # who of a room's members is seen or heard, where the vendor says
    # A recovery query gives an outline of a lost result. The outline and the whole result share this key.
    outline_key: str = ""
    own_text: str | None = None  # without the words of the clip before, if `text` begins with those
    # A vendor may sum up a whole check when it ends. That verdict and all the check's results share this key.
    summary_key: str = ""

    @property
    def is_outline(self) -> bool:
        return self.key == self.outline_key

    @property
    def is_summary(self) -> bool:
        return self.key == self.summary_key


@dataclass(frozen=True)
class WatchStarted:
    origin: Origin
    at: datetime | None


@dataclass(frozen=True)
class SnapshotTaken:
    """A plain screenshot, which the vendor has not judged."""

    origin: Origin
    at: datetime | None
    url: str


@dataclass(frozen=True)
class WatchEnded:
    origin: Origin
    at: datetime | None
    failure: Explanation | None = None
    may_restart: bool = False  # the same order could work a second time
    explanation: Explanation | None = None  # of an end that is a failure only if the stream is still wanted


@dataclass(frozen=True)
class VendorNote:
    """What one of the vendor's own reviewers did, or trouble that ends no watch. It is history, and decides nothing."""

    origin: Origin
    key: str
    at: datetime | None
    summary: Explanation
    note: str = ""
    details: dict[str, Any] = field(default_factory=dict)
    is_trouble: bool = False
    is_routine: bool = False  # it comes at every end, so it matters only while the watch is wanted, and is no history
    mended_by: str = ""  # the kind of finding, or "any", whose arrival shows that the trouble is over


@dataclass(frozen=True)
class Unsupported:
    """A message that was understood, and that we have no use for."""

    reason: Explanation


@dataclass(frozen=True)
class Unreadable:
    """A message, or one item of several, that could not be understood."""

    reason: Explanation


StreamEvent = FindingEvent | WatchStarted | WatchEnded | VendorNote | SnapshotTaken
Event = StreamEvent | Unsupported | Unreadable


def settle_labels(labels: Iterable[LabelEvent], suggestion: Suggestion) -> tuple[LabelEvent, ...]:
    """Fold labels that say the same thing, and leave no flagged finding without one."""
    merged: dict[tuple[str, str, str], LabelEvent] = {}
    for label in labels:
        identity = (label.category, label.code.lower(), label.sub_label.lower())
        merged[identity] = _merge(merged.get(identity, label), label)
    ordered = sorted(merged.values(), key=_label_order)
    if suggestion != Suggestion.PASS and all(label.is_descriptive for label in ordered):
        ordered.insert(0, LabelEvent(Category.OTHER))
    # However many there are, a sign of a minor is not cut off: it decides who may see the finding.
    minors = [label for label in ordered[MAX_LABELS:] if label.category == Category.MINOR]
    return (*ordered[:MAX_LABELS], *minors[:1])


def _label_order(label: LabelEvent) -> tuple[int, int]:
    """Child abuse goes first wherever the vendor put it, since the first label names the finding."""
    child_abuse_first = 0 if label.category == Category.CHILD_ABUSE else 1
    descriptive_last = 1 if label.is_descriptive else 0
    return child_abuse_first, descriptive_last


def _merge(first: LabelEvent, second: LabelEvent) -> LabelEvent:
    return replace(
        first,
        term=first.term if any(first.term) else second.term,
        score=max((score for score in (first.score, second.score) if score is not None), default=None),
        keywords=tuple(dict.fromkeys(first.keywords + second.keywords))[:MAX_ITEMS_PER_LABEL],
        is_descriptive=first.is_descriptive and second.is_descriptive,
        boxes=tuple(dict.fromkeys(first.boxes + second.boxes))[:MAX_ITEMS_PER_LABEL],
    )
