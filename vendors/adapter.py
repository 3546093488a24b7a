"""The one interface through which the rest of Framewatch knows a vendor."""

import hmac
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from enum import Enum, auto
from typing import TYPE_CHECKING, Any, ClassVar

from vendors.control import Blame, CallFailed, DomainPlan, PollReply, RemoteWatch, Survey, WatchOrder
from vendors.events import Event
from vendors.explanations import Explanation, Problem
from vendors.forms import CredentialsForm, DomainForm, OptionsForm, StrictForm, errors_under
from vendors.payload import decode
from vendors.redaction import Redactor
from vendors.remarks import Remark

if TYPE_CHECKING:
    from django_stubs_ext import StrOrPromise


class Outcome(Enum):
    STORED = auto()
    REFUSED = auto()
    NOT_STORED = auto()
    # Only the customer's own media server asks whether a publisher may go on air.
    KEPT_OFF = auto()
    ADMITTED = auto()


class NotAuthentic(Problem):
    """A callback failed its check. The reason is for admins, and must hold no secret."""


@dataclass(frozen=True)
class MediaRequest:
    url: str
    headers: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Publisher:
    """Someone who asks a media server to go on air."""

    name: str
    disguises: tuple[str, ...] = ()  # other names that this one may be a way round
    objection: Explanation | None = None  # why a stream of this name could not be cut or pulled safely
    session: str = ""
    seconds_on_air: float | None = None  # if they are on air already, and ask to stay


class Adapter(ABC):
    """One vendor, bound to one account's credentials and options."""

    name: ClassVar[str]
    title: ClassVar["StrOrPromise"]
    callback_hint: ClassVar["StrOrPromise"]  # where to paste the callback URL
    credentials_form: ClassVar[type[CredentialsForm]]
    options_form: ClassVar[type[OptionsForm]]
    answers: ClassVar[dict[Outcome, dict[str, Any]]]
    redactor: ClassVar[Redactor]
    # The kinds of source that it can pull. A vendor with none carries streams itself, and sees them unasked.
    source_types: ClassVar[tuple[str, ...]] = ()
    longest_ban: ClassVar[timedelta | None] = None  # a carrier sets it
    # On average. With a batch on top, any one second stays below the 100 that Yidun allows. Shumei states no limit.
    starts_per_second: ClassVar[float] = 60
    stops_per_call: ClassVar[int] = 1
    seconds_between_stops: ClassVar[float] = 0
    can_recover: ClassVar[bool] = False  # whether it has `recover`
    domain_form: ClassVar[type[DomainForm] | None] = None
    # The customer's own media server: it checks nothing, keeps no bans, and asks us about each publisher.
    is_own_server: ClassVar[bool] = False
    kept_off_status: ClassVar[int] = 403
    survey_pause: ClassVar[timedelta] = timedelta(seconds=60)
    # Vendors' lists lag, and a push that drops for up to 70 s is still the same push.
    unlisted_grace: ClassVar[timedelta] = timedelta(seconds=90)

    def __init__(self, credentials: Mapping[str, str], options: Mapping[str, Any]) -> None:
        self.credentials = credentials
        self.options = self.options_form.defaults() | dict(options)

    @classmethod
    def is_carrier(cls) -> bool:
        """Whether streams pass through this vendor, so that it can cut and ban them."""
        return cls.longest_ban is not None

    @abstractmethod
    def authenticate(self, body: bytes, headers: Mapping[str, str]) -> None:
        """Raise `NotAuthentic` unless the vendor sent this callback."""

    @abstractmethod
    def parse(self, body: bytes) -> list[Event]:
        """What an authentic callback says. What cannot be read comes back as `Unreadable`."""

    def check_account(self) -> None:  # noqa: B027 - most vendors have no such rule
        """Raise a `ValidationError`, keyed by credential, if the credentials do not fit the options."""

    def show(self, body: bytes) -> str:
        """A delivery's body for an admin to read, without its secrets."""
        return self.redactor.show(decode(body))

    @classmethod
    def remarks(cls, details: Mapping[str, Any]) -> list[Remark]:
        """What a finding's stored details say about the account and the scene, in the reader's language."""
        return []

    def media_requests(self, url: str) -> list[MediaRequest]:
        """The ways to ask for a piece of evidence. The next is tried when one is denied."""
        return [MediaRequest(url)]

    def own_media_hosts(self, domains: Sequence[Mapping[str, Any]]) -> set[str]:
        """The vendor's storage for these connected domains, which may be reached by HTTPS at a private address."""
        return set()

    def explain_private_host(self, host: str) -> Explanation | None:
        """What to do about a media host that has a private address, if the vendor is known for that."""
        return None

    def reports_passes(self, watch_options: Mapping[str, Any]) -> bool:
        """Whether a watch is known to report clean frames too, so that silence means trouble."""
        return False

    def explain_low_balance(self, balance: float) -> Explanation | None:
        """A warning, if this balance from a survey is below the account's threshold."""
        return None

    @property
    def domain_key(self) -> str:
        """The credential that the vendor keeps with each connected domain, beside the callback URL."""
        return ""

    @classmethod
    def seconds_between_frames(cls, domain: Mapping[str, Any]) -> int:
        """How often a connected domain reports a frame, given its form. Needed with `domain_form`."""
        raise NotImplementedError

    def publisher(self, body: bytes) -> Publisher | None:
        """Who asks to go on air, if this callback does. Needed with `is_own_server`."""
        return None

    def disguises(self, name: str) -> set[str]:
        """The other names that a push of this name may be a way round."""
        return set()

    def play_address(self, watch: RemoteWatch, until: datetime) -> str | None:
        """Where a push that this vendor carries can be pulled from, at least until then."""
        return None

    # Everything below calls the vendor, apart from `check_order`, and raises `CallFailed`.

    @abstractmethod
    def test_connection(self) -> Explanation:
        """Say what could be proved without taking a result or starting a paid check."""

    def check_order(self, order: WatchOrder) -> None:
        """Raise a `ValidationError` keyed by `remote_name`, `user_id`, `source.field` or `options.field`."""
        with errors_under("options"):
            StrictForm.check(order.options)

    def start_watch(self, order: WatchOrder) -> RemoteWatch:
        """Start a check. A repeated order must give the task that it started before. Needed with `source_types`."""
        raise NotImplementedError

    def stop_watches(self, watches: Sequence[RemoteWatch]) -> dict[str, CallFailed]:
        """Returns the failures by remote id. A task that has gone already is no failure. Needed with `source_types`."""
        raise NotImplementedError

    @property
    def polling_identity(self) -> str | None:
        """What results are handed out by, if this account polls. Two pollers with the same one would split them."""
        return None

    def poll(self, cursor: str) -> PollReply:
        """Fetch waiting results. Needed with `polling_identity`.

        The same cursor asks for the same results again, where the vendor can.
        """
        raise NotImplementedError

    def parse_poll(self, body: bytes) -> list[Event]:
        raise NotImplementedError

    def recover(self, watch: RemoteWatch, since: datetime, until: datetime) -> Iterator[bytes | None]:
        """Ask again for what the watch flagged. Yields a body for `parse_poll` after each call, or None."""
        raise NotImplementedError

    def survey(self, watches: Sequence[RemoteWatch], domains: Sequence[Mapping[str, Any]]) -> Survey:
        """Ask about these active watches, and about streams on these connected domains."""
        return Survey([])

    def plan_domain(self, goal: str, form: Mapping[str, Any], memo: Mapping[str, Any], callback_url: str) -> DomainPlan:
        """Look, and change nothing yet. `goal` is connected, paused or disconnected. Needed with `domain_form`.

        The form's `apps`, if it has them, are all that should be bound afterwards.
        """
        raise NotImplementedError

    def update_callbacks(self, form: Mapping[str, Any], callback_url: str) -> None:
        """Give a connected domain this URL and the current key, and change nothing else. Needed with `domain_form`."""
        raise CallFailed(Explanation("Connect the domain again."), Blame.REQUEST)

    def locate(self, watch: RemoteWatch, domains: Sequence[Mapping[str, Any]]) -> RemoteWatch | None:
        """The watch with the address that `cut` and `ban` need, if one is known. It calls nobody."""
        return None

    def on_air_since(self, watch: RemoteWatch) -> datetime | None:
        """When the push that has this name now began, if the vendor can say."""
        return None

    def cut(self, watch: RemoteWatch) -> None:
        raise NotImplementedError

    def ban(self, watch: RemoteWatch, until: datetime | None) -> None:
        """Set when the ban ends, within `longest_ban`. None lifts it."""
        raise NotImplementedError

    @property
    def takes_feedback(self) -> bool:
        return False

    def report_false_positive(self, remote_id: str, kind: str, at: datetime, *, retract: bool = False) -> None:
        """Tell the vendor that it flagged this wrongly. With `retract`, take back such a report, or one of a miss."""
        raise NotImplementedError

    @property
    def takes_misses(self) -> bool:
        return False

    def report_miss(self, remote_id: str, kind: str, at: datetime, category: str) -> None:
        raise NotImplementedError


def same_secret(given: str, expected: str) -> bool:
    return hmac.compare_digest(given.encode("utf-8", "replace"), expected.encode("utf-8", "replace"))
