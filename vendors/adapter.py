"""The one interface through which the rest of Framewatch knows a vendor."""

import hmac
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import TYPE_CHECKING, Any, ClassVar

from vendors.events import Event
from vendors.forms import CredentialsForm, OptionsForm
from vendors.payload import decode
from vendors.reasons import Problem
from vendors.redaction import Redactor

if TYPE_CHECKING:
    from django_stubs_ext import StrOrPromise


class Outcome(Enum):
    STORED = auto()
    REFUSED = auto()
    NOT_STORED = auto()


class NotAuthentic(Problem):
    """The reason is for admins, and must hold no secret."""


@dataclass(frozen=True)
class MediaRequest:
    url: str
    headers: dict[str, str] = field(default_factory=dict)


class Adapter(ABC):
    """One vendor, bound to one account's credentials and options."""

    name: ClassVar[str]
    title: ClassVar["StrOrPromise"]
    callback_hint: ClassVar["StrOrPromise"]  # where to paste the callback URL
    credentials_form: ClassVar[type[CredentialsForm]]
    options_form: ClassVar[type[OptionsForm]]
    answers: ClassVar[dict[Outcome, dict[str, Any]]]
    redactor: ClassVar[Redactor]

    def __init__(self, credentials: Mapping[str, str], options: Mapping[str, Any]) -> None:
        self.credentials = credentials
        self.options = self.options_form.defaults() | dict(options)

    @abstractmethod
    def authenticate(self, body: bytes, headers: Mapping[str, str]) -> None:
        """Raise `NotAuthentic` unless the vendor sent this callback."""

    @abstractmethod
    def parse(self, body: bytes) -> list[Event]:
        """What an authentic callback says. What cannot be read comes back as `Unreadable`."""

    def show(self, body: bytes) -> str:
        """A delivery's body for an admin to read, without its secrets."""
        return self.redactor.show(decode(body))

    def media_requests(self, url: str) -> list[MediaRequest]:
        """The ways to ask for a piece of evidence. The next is tried when one is denied."""
        return [MediaRequest(url)]


def same_secret(given: str, expected: str) -> bool:
    return hmac.compare_digest(given.encode("utf-8", "replace"), expected.encode("utf-8", "replace"))
