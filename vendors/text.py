"""Make outside text fit for any database and any page."""

import hashlib
import re

NAME_LENGTH = 255

# PostgreSQL refuses NUL, and no encoding takes a lone surrogate.
UNSTORABLE = re.compile("[\x00\ud800-\udfff]")


def clean(text: str, limit: int) -> str:
    return UNSTORABLE.sub("\ufffd", text if len(text) <= limit else text[: limit - 1] + "…")


def digest(*parts: object) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:32]


def clean_name(name: str) -> str:
    """Like `clean`, but names that differ stay different, so that two streams never become one."""
    if len(name) <= NAME_LENGTH and not UNSTORABLE.search(name):
        return name
    return f"{clean(name, NAME_LENGTH - 13)}~{digest(name)[:12]}"
