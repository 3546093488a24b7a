"""What Framewatch asks of a vendor, and what comes back, in terms that are the same for every vendor."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from enum import Enum, auto
from typing import Any

from vendors import outgoing
from vendors.events import WatchStarted
from vendors.explanations import Explanation, Problem
from vendors.payload import Fields, NotJSON, decode, load_json

CALL_SECONDS = 10
MAX_REPLY_BYTES = 32 * 2**20


class Blame(Enum):
    PASSING = auto()  # trying again may work
    REQUEST = auto()  # this request will never work
    ACCOUNT = auto()  # nothing will work until an admin acts


class CallFailed(Problem):
    def __init__(self, reason: Explanation, blame: Blame, *, may_have_acted: bool = False, code: str = "") -> None:
        super().__init__(reason)
        self.blame = blame
        self.may_have_acted = may_have_acted
        self.code = code  # the vendor's own


@dataclass(frozen=True)
class WatchOrder:
    """A request to check one stream."""

    remote_name: str
    title: str
    user_id: str
    source: Mapping[str, Any]  # as `vendors.sources` cleans it
    options: Mapping[str, Any]  # overrides of the account's
    ref: str = ""  # ours for this watch, and the same on every retry
    callback_url: str = ""  # holds `ref`


@dataclass(frozen=True)
class RemoteWatch:
    """A watch as the vendor knows it."""

    remote_id: str
    remote_name: str = ""
    address: Mapping[str, str] = field(default_factory=dict)
    # These two are given for a push that is on air as far as we know, so that its end needs evidence.
    session: str = ""
    live_since: datetime | None = None


def may_be_same_place(one: Mapping[str, str], other: Mapping[str, str]) -> bool:
    """Whether two addresses agree on the domain and the app, as far as both give them."""
    return all(one[part].lower() == other[part].lower() for part in ("domain", "app") if part in one and part in other)


@dataclass(frozen=True)
class PollReply:
    body: bytes
    has_results: bool
    failure: CallFailed | None = None  # with `has_results`, a damaged reply that may hold some


@dataclass(frozen=True)
class Survey:
    """What a vendor says is going on. The numbers are positions in the list of watches that was asked about."""

    alive: list[WatchStarted]
    ended: dict[int, Explanation | None] = field(default_factory=dict)  # with a reason if it failed
    missing: list[int] = field(default_factory=list)  # not listed, which is weaker than being told
    worth_restarting: list[int] = field(default_factory=list)  # among those that failed
    warning: Explanation | None = None  # for admins
    outdated_domains: frozenset[str] = frozenset()  # those that report to another URL, or sign with another key
    balance: float | None = None  # in the vendor's own currency, if it could be read
    unmoderated: dict[int, Explanation] = field(default_factory=dict)  # on air, with no rule that covers it now
    # The list could not show these. They are `missing` too if their hooks would, and so their silence counts.
    out_of_reach: list[int] = field(default_factory=list)


@dataclass(frozen=True)
class DomainStep:
    description: Explanation
    run: Callable[[], object]
    replaces_theirs: bool = False  # it removes something that the customer set up


@dataclass(frozen=True)
class DomainPlan:
    """What is still to do. Made afresh from what the vendor reports, so it resumes wherever a failure left off."""

    steps: list[DomainStep]
    memo: dict[str, Any]  # to be kept before the first step runs, and handed to the next plan


def post(url: str, body: bytes, headers: Mapping[str, str]) -> bytes:
    """The body of a vendor's 200 answer."""
    return call("POST", url, body, headers)


def call(method: str, url: str, body: bytes | None, headers: Mapping[str, str], seconds: float | None = None) -> bytes:
    try:
        limits: dict[str, Any] = {"seconds": seconds or CALL_SECONDS, "max_bytes": MAX_REPLY_BYTES}
        reply = outgoing.request(method, url, body, headers=headers, **limits)
    except outgoing.RequestFailed as failure:
        blame = Blame.PASSING if failure.transient else Blame.ACCOUNT
        raise CallFailed(failure.reason, blame, may_have_acted=failure.connected) from None
    if reply.status != 200:
        reason = Explanation(
            "%(host)s answered with HTTP status %(status)s.", host=outgoing.host_of(url), status=reply.status
        )
        blame = Blame.PASSING if reply.is_passing_fault else Blame.ACCOUNT
        raise CallFailed(reason, blame, may_have_acted=reply.status >= 500, code=f"HTTP {reply.status}")
    return reply.body


def read_reply(body: bytes, *required: str) -> Fields:
    try:
        reply = Fields(load_json(decode(body)))
    except NotJSON:
        reply = Fields({})
    if not reply.has(*required):
        raise garbled()
    return reply


def garbled() -> CallFailed:
    return CallFailed(Explanation("The vendor's answer could not be read."), Blame.PASSING, may_have_acted=True)


def refusal(
    code: str, explanation: Explanation, blame: Blame, message: str, *, is_their_fault: bool = False
) -> CallFailed:
    """Our plain words, then the vendor's own. A vendor's own fault may have struck after it acted."""
    reason = Explanation("%(explanation)s (%(code)s: %(message)s)", explanation=explanation, code=code, message=message)
    return CallFailed(reason, blame, may_have_acted=is_their_fault, code=code)
