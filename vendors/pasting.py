"""Undo what copying, chat programs and input methods do to a key, an address or a number."""

import re
import unicodedata

HALF_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {ord("。"): ord("."), 0x3000: ord(" ")}
ORIGIN = re.compile(r"[A-Za-z]+://[^/?#]*")


def visible(text: str) -> str:
    """Without characters that take no room, such as a zero-width space or a byte order mark, or space at its ends."""
    return "".join(character for character in text if unicodedata.category(character) != "Cf").strip()


def plain(text: str) -> str:
    """For a value that can only be ASCII, where a full-width letter or digit can mean just one thing."""
    return visible(text.translate(HALF_WIDTH))


def address(text: str) -> str:
    """A path or query may rightly hold any character, so only the scheme and host are made plain."""
    text = visible(text)
    narrow = text.translate(HALF_WIDTH)
    origin = ORIGIN.match(narrow)
    if not origin or "@" in origin[0]:
        return text
    return narrow[: origin.end() + 1] + text[origin.end() + 1 :]


def describe(character: str) -> str:
    return f"U+{ord(character):04X} {unicodedata.name(character, '')}".strip()
