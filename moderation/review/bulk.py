"""Let a lead decide many cases at once, without overriding anyone."""

from collections.abc import Iterable
from dataclasses import dataclass

from django.db import transaction
from django.http import Http404
from django.utils.translation import gettext as _

from moderation.conflicts import Conflict
from moderation.models import Decision, User
from moderation.review import claims, decisions


@dataclass(frozen=True)
class BulkResult:
    case: int
    decision: Decision | None = None
    refusal: str | None = None


def decide_many(user: User, versions: Iterable[tuple[int, int]], ruling: decisions.Ruling) -> list[BulkResult]:
    """`versions` pairs each case with the version that the lead saw. Each case stands or falls alone."""
    outcomes = []
    for case_id, version in dict(versions).items():
        try:
            outcomes.append(BulkResult(case_id, _decide(user, case_id, version, ruling)))
        except Conflict as conflict:
            outcomes.append(BulkResult(case_id, refusal=str(conflict)))
        except Http404:
            outcomes.append(BulkResult(case_id, refusal=_("There is no such case.")))
    return outcomes


@transaction.atomic
def _decide(user: User, case_id: int, version: int, ruling: decisions.Ruling) -> Decision:
    case = claims.lock_case(case_id, user)
    if not case.is_open or case.held_by not in (None, user):
        raise claims.lost(case, user)
    if case.version != version:
        raise Conflict(_("New findings have arrived since you looked."))
    if case.held_by is None:
        case.lease = case.claimed_at = None  # they are someone else's, and have run out
    return decisions.record(case, user, version, ruling)
