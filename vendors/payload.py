"""Read vendors' JSON, whose spellings and types drift, without ever failing on one odd field."""

import json
import math
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from functools import lru_cache
from typing import Any

import orjson

from vendors.events import Box, Event, Unreadable
from vendors.explanations import Explanation, Problem
from vendors.text import clean, clean_name

TEXT_LENGTH = 10_000
URL_LENGTH = 4096
MAX_LIST = 2000
MAX_DEPTH = 100
# Unix times from 2000 to 2100. Anything else is a placeholder or a fault.
PLAUSIBLE_SECONDS = (946_684_800, 4_102_444_800)


# Python refuses to convert very long integers, and no id needs arithmetic.
_DECODER = json.JSONDecoder(strict=False, parse_int=lambda digits: int(digits) if len(digits) < 30 else digits)
_DIGITS_AS_ZEROS = bytes.maketrans(b"123456789", b"000000000")
_FLAGGING_WORDS = {"review", "block", "reject"}
_FLAGGING_LEVELS = {1, 2}  # Yidun's numbers for review and block


class NotJSON(Problem):
    pass


def decode(body: bytes) -> str:
    text = body.decode(json.detect_encoding(body), "replace")
    # Cut-off UTF-8 has a bad byte or two among good characters. GBK, which some proxies turn it into, is mostly bad.
    bad = text.count("\ufffd")
    may_be_gbk = bad > 2 and 3 * bad > sum(not character.isascii() for character in text)
    if may_be_gbk:
        with suppress(UnicodeDecodeError):
            return body.decode("gb18030")
    return text


def too_large(document: object, max_list: int) -> Explanation | None:
    level = [document]
    for _ in range(MAX_DEPTH + 1):
        containers = [value for value in level if isinstance(value, list | dict)]
        if not containers:
            return None
        if any(len(container) > max_list for container in containers):
            return Explanation("A list or object has more than %(limit)s entries.", limit=max_list)
        level = [item for value in containers for item in (value.values() if isinstance(value, dict) else value)]
    return Explanation("The JSON is nested more than %(limit)s levels deep.", limit=MAX_DEPTH)


def load_json(text: str) -> Any:
    # The quick parser refuses whatever is odd, and would round an integer of over 64 bits.
    with suppress(ValueError):
        encoded = text.encode()
        has_long_number = b"0" * 19 in encoded.translate(_DIGITS_AS_ZEROS)
        if not has_long_number:
            return orjson.loads(encoded)
    try:
        return _DECODER.decode(text)
    except json.JSONDecodeError as error:
        reason = Explanation(
            "The message is not valid JSON: %(error)s at line %(line)s, column %(column)s.",
            error=error.msg,
            line=error.lineno,
            column=error.colno,
        )
        raise NotJSON(reason) from None
    except RecursionError:
        raise NotJSON(Explanation("The message is nested too deeply to read.")) from None


def read_messages(text: str, read: Callable[["Fields"], list[Event]]) -> list[Event]:
    """The events in one JSON object, or in a list of them."""
    try:
        document = load_json(text)
    except NotJSON as error:
        return [Unreadable(error.reason)]
    # Counting is much quicker than walking, and clears every ordinary message.
    may_be_large = text.count(",") >= MAX_LIST or text.count("[") + text.count("{") > MAX_DEPTH
    if may_be_large and (reason := too_large(document, MAX_LIST)):
        return [Unreadable(reason)]
    return read_items(document, read)


def read_items(document: object, read: Callable[["Fields"], list[Event]]) -> list[Event]:
    events: list[Event] = []
    for item in document if isinstance(document, list) else [document]:
        message = Fields(item)
        if message:
            events += read(message)
        else:
            events.append(Unreadable(Explanation("The message is not a JSON object with fields.")))
    return events


@lru_cache(maxsize=2048)
def fold(name: str) -> str:
    return name.replace("_", "").strip().lower()


def as_list(value: object) -> list[Any]:
    value = _unpack(value)
    if isinstance(value, list):
        return value
    return [] if value is None or value == "" else [value]


def as_text(value: object) -> str:
    """The value as it came, trimmed but not yet fit to store."""
    if type(value) is str:
        return value.strip()
    if isinstance(value, list) and value and not isinstance(value[0], list):
        value = value[0]
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return str(value).strip() if isinstance(value, str | int | float) and not isinstance(value, bool) else ""


def as_number(value: object) -> float | None:
    try:
        number = float(as_text(value))
    except ValueError:
        return None
    return number if math.isfinite(number) else None


def as_integer(value: object) -> int | None:
    number = as_number(value)
    return int(number) if number is not None and number.is_integer() else None


def _unpack(value: object) -> object:
    """Parse a string that holds JSON, as vendors sometimes send. Any other value stays as it is."""
    if isinstance(value, str) and value.lstrip().startswith(("{", "[")):
        with suppress(NotJSON):
            return load_json(value)
    return value


class Fields:
    """One JSON object. Names match ignoring case and underscores; of several names, the first with a value wins."""

    def __init__(self, value: object) -> None:
        value = _unpack(value)
        if isinstance(value, list) and value:
            value = value[0]
        self.raw: dict[str, Any] = value if isinstance(value, dict) else {}
        self._values = {fold(name): item for name, item in self.raw.items() if item is not None and item != ""}

    def __bool__(self) -> bool:
        return bool(self.raw)

    def get(self, *names: str) -> Any:
        for name in names:
            if (value := self._values.get(fold(name))) is not None:
                return value
        return None

    def has(self, *names: str) -> bool:
        return self.get(*names) is not None

    def _first_text(self, names: tuple[str, ...]) -> str:
        for name in names:
            value = self._values.get(fold(name))
            if value is not None and (text := as_text(value)):
                return text
        return ""

    def text(self, *names: str, limit: int = 255) -> str:
        return clean(self._first_text(names), limit)

    def long_text(self, *names: str) -> str:
        return self.text(*names, limit=TEXT_LENGTH)

    def url(self, *names: str) -> str:
        return self.text(*names, limit=URL_LENGTH)

    def name(self, *names: str) -> str:
        return clean_name(self._first_text(names))

    def number(self, *names: str) -> float | None:
        return as_number(self.get(*names))

    def integer(self, *names: str) -> int | None:
        return as_integer(self.get(*names))

    def score(self, *names: str, out_of: int = 1) -> float | None:
        number = self.number(*names)
        return None if number is None or number < 0 else min(number / out_of, 1.0)

    def time(self, *names: str) -> datetime | None:
        """A Unix time, in seconds or in milliseconds."""
        number = self.number(*names) or 0
        earliest, latest = PLAUSIBLE_SECONDS
        for seconds in (number, number / 1000):
            if earliest <= seconds < latest:
                return datetime.fromtimestamp(seconds, UTC)
        return None

    def values(self, *names: str) -> list[Any]:
        return as_list(self.get(*names))

    def words(self, *names: str) -> tuple[str, ...]:
        return tuple(clean(word, 255) for word in map(as_text, self.values(*names)) if word)

    def child(self, *names: str) -> "Fields":
        return Fields(self.get(*names))

    def children(self, *names: str) -> list["Fields"]:
        return [child for child in map(Fields, self.values(*names)) if child]


def box_from_corners(corners: list[Any], text: str) -> tuple[Box, ...]:
    """The box with these left, top, right and bottom edges, or nothing if they make none."""
    numbers = [number for number in map(as_number, corners) if number is not None and abs(number) < 1e6]
    if len(numbers) != 4:
        return ()
    (left, right), (top, bottom) = sorted(numbers[0::2]), sorted(numbers[1::2])
    if left == right or top == bottom:
        return ()
    width, height = round(right - left, 6), round(bottom - top, 6)
    # Fractions overshoot a little at the frame's edge, and nothing two pixels wide gets a box.
    return (Box(left, top, width, height, "fraction" if max(numbers) < 2 else "pixel", text=text),)


def without_query(url: str) -> str:
    return url.partition("?")[0]


def join_lines(*texts: str) -> str:
    """The distinct texts, a line each, leaving out those that an earlier one contains."""
    joined = ""
    for text in texts:
        if text not in joined and len(joined) < TEXT_LENGTH:
            joined = f"{joined}\n{text}" if joined else text
    return clean(joined, TEXT_LENGTH)


def unread_verdicts(rest: object) -> list[Event]:
    """An `Unreadable` if the parts of a message that its parser left flag something, which must not pass unnoticed."""
    if not _flags_something(rest):
        return []
    return [Unreadable(Explanation("The message flags something, in a shape that Framewatch cannot read."))]


def _flags_something(value: object) -> bool:
    value = _unpack(value)
    if isinstance(value, list):
        return any(map(_flags_something, value))
    if not isinstance(value, dict):
        return False
    fields = Fields(value)
    words = {fields.text(name).lower() for name in ("suggestion", "riskLevel")}
    numbers = {fields.integer("suggestion"), fields.integer("level", "labelLevel") if fields.has("label") else None}
    numbers |= {clip.integer("action") for clip in fields.children("audio")}
    is_flagged = bool(words & _FLAGGING_WORDS or numbers & _FLAGGING_LEVELS)
    return is_flagged or any(map(_flags_something, value.values()))
