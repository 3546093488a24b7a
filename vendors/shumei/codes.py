"""Shumei's response codes."""

from collections.abc import Mapping
from typing import Any

from vendors.control import Blame, CallFailed, refusal
from vendors.explanations import Explanation
from vendors.payload import Fields
from vendors.redaction import scrub

SUCCESS, BAD_PARAMETER = 1100, 1902
_THEIR_FAULT = 1903
FAILURES: dict[int | None, tuple[Explanation, Blame]] = {
    1101: (Explanation("Shumei is getting too many requests."), Blame.PASSING),  # the feedback API's code for it
    1901: (Explanation("Shumei is getting too many requests."), Blame.PASSING),
    BAD_PARAMETER: (Explanation("Shumei rejected a parameter."), Blame.REQUEST),
    _THEIR_FAULT: (Explanation("Shumei had a fault of its own."), Blame.PASSING),
    1904: (Explanation("The account is at its limit of streams checked at once."), Blame.PASSING),
    9100: (Explanation("The Shumei account has run out of balance."), Blame.ACCOUNT),
    9101: (Explanation("Shumei does not permit this. Check the access key, app ID and event ID."), Blame.ACCOUNT),
}
WRONG_KEY = Explanation("Shumei does not accept the access key.")
UNPROVEN = Explanation(
    "The access key could not be proved: Shumei gives this answer both for a wrong key and for our made-up task. "
    "Register a stream to find out."
)


def failure(reply: Fields, *secrets: Mapping[str, Any], bad_parameter: Explanation | None = None) -> CallFailed:
    """The error for a reply's code. `bad_parameter` is for calls where that code means trouble with the account."""
    known = FAILURES | ({BAD_PARAMETER: (bad_parameter, Blame.ACCOUNT)} if bad_parameter else {})
    explanation, blame = known.get(reply.integer("code"), (Explanation("Shumei refused."), Blame.REQUEST))
    message = scrub(reply.long_text("message"), *secrets)
    is_their_fault = reply.integer("code") == _THEIR_FAULT
    return refusal(reply.text("code"), explanation, blame, message, is_their_fault=is_their_fault)
