"""The two live products of Yidun's. They sign and behave alike, at different addresses."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

Route = tuple[str, str]  # a path, and the version to send there


@dataclass(frozen=True)
class Product:
    name: str
    stem: str
    submits: dict[str, Route]  # by the account's API version
    polls: dict[str, Route]
    url_lengths: dict[str, int]
    callback_url_length: int

    @property
    def has_audio(self) -> bool:
        return self.name == "combined"

    def route(self, call: str) -> Route:
        return f"/v1/{self.stem}/{call}", "v1"


# The ".1" versions add the finer sub-labels, and the version of the submit may fix the shape of what is pushed.
VIDEO = Product(
    "video",
    "livevideo",
    submits={"v2": ("/v3/livevideo/submit", "v3.1"), "v4": ("/v4/livevideo/submit", "v4.1")},
    polls={"v2": ("/v2/livevideo/callback/results", "v2.1"), "v4": ("/v4/livevideo/callback/results", "v4.1")},
    url_lengths={"v2": 1024, "v4": 2048},
    callback_url_length=256,
)
COMBINED = Product(
    "combined",
    "livewallsolution",
    submits={"v2": ("/v2/livewallsolution/submit", "v2.1"), "v4": ("/v3/livewallsolution/check", "v3.1")},
    polls={
        "v2": ("/v2/livewallsolution/callback/results", "v2.1"),
        "v4": ("/v3/livewallsolution/callback/results", "v3.1"),
    },
    url_lengths={"v2": 1024, "v4": 2048},
    callback_url_length=512,
)


def chosen(options: Mapping[str, Any]) -> Product:
    return COMBINED if options.get("product") == COMBINED.name else VIDEO
