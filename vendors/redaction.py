"""Take the secrets that vendors echo out of a message before anyone sees it."""

import json
import math
import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

from vendors.payload import TEXT_LENGTH, NotJSON, fold, load_json
from vendors.text import clean

HIDDEN = "[hidden]"
SHORTEST_SECRET = 6  # anything shorter would match ordinary words
MAX_DEPTH = 16
MAX_ITEMS = 200
MAX_SHOWN = 100_000

JSON_PAIR = re.compile(r'"(\w{1,40})\\*"\s*[:;=]\s*(\\*"[^"]*"?|[^\s,{}\[\]]+)')
# Secrets that give themselves away under any field name.
LOOSE_SECRET = re.compile(r"(txSecret=|/callbacks/|rtmps?:\\?/\\?/)[^\s&\"]+", re.IGNORECASE)
LINK_QUERY = re.compile(r'(https?:[^\s"?]{1,2000})\?[^\s"]*')


def scrub(message: str, *secrets: Mapping[str, Any]) -> str:
    """A vendor's error message, without whatever it echoes of the request."""
    for value in (value for group in secrets for value in group.values()):
        if isinstance(value, str) and len(value) >= SHORTEST_SECRET:
            message = message.replace(value, HIDDEN)
    return clean(_scrub_links(message), 300)


def _scrub_links(text: str) -> str:
    if "/" not in text and "=" not in text:
        return text
    without_queries = LINK_QUERY.sub(r"\1", text)
    return LOOSE_SECRET.sub(rf"\1{HIDDEN}", without_queries)


class Redactor:
    """`secrets` are fields to hide, named alone or as `parent.field`. Every link loses its query too."""

    def __init__(self, secrets: Iterable[str]) -> None:
        self.secrets = {fold(name) for name in secrets}
        self._read_name = lru_cache(maxsize=2048)(self._judge_name)

    def details(self, message: dict[str, Any]) -> dict[str, Any]:
        """A copy without secrets that any database can store."""
        copy: dict[str, Any] = self._copy(message, "", 0)
        return copy

    def show(self, text: str) -> str:
        """A whole message for an admin to read, even a broken one."""
        try:
            document = load_json(text)
        except NotJSON:
            document = None
        if isinstance(document, dict | list):
            return clean(json.dumps(self._copy(document, "", 0), indent=2, ensure_ascii=False), MAX_SHOWN)
        return self._scrub_json_text(clean(text, MAX_SHOWN))

    def _copy(self, value: Any, parent: str, depth: int) -> Any:
        if isinstance(value, str):
            text = clean(value, TEXT_LENGTH)
            return self._scrub_json_text(text) if '"' in text else _scrub_links(text)
        if isinstance(value, float):
            return value if math.isfinite(value) else None
        if not isinstance(value, dict | list):
            return value
        if depth >= MAX_DEPTH:
            return "…"
        if isinstance(value, list):
            return [self._copy(item, parent, depth + 1) for item in value[:MAX_ITEMS]]
        copy: dict[str, Any] = {}
        for name, item in value.items():
            key, folded, is_secret = self._read_name(parent, name)
            if is_secret:
                copy[key] = HIDDEN
            elif type(item) is int or (type(item) is str and len(item) < TEXT_LENGTH and item.isalnum()):
                copy[key] = item  # most values are plain, and this is a quarter of the work of intake
            else:
                copy[key] = self._copy(item, folded, depth + 1)
        return copy

    def _judge_name(self, parent: str, name: str) -> tuple[str, str, bool]:
        """The name as it is stored, the name folded, and whether its value is secret."""
        folded = fold(name)
        is_secret = folded in self.secrets or f"{parent}.{folded}" in self.secrets
        return clean(name, 100), folded, is_secret

    def _scrub_json_text(self, text: str) -> str:
        # With no structure to go by, a name that is secret anywhere is secret everywhere.
        names = {secret.rpartition(".")[2] for secret in self.secrets}
        text = JSON_PAIR.sub(lambda pair: f'"{pair[1]}": "{HIDDEN}"' if fold(pair[1]) in names else pair[0], text)
        return _scrub_links(text)
