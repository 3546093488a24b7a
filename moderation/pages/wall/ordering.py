"""Which streams a page of the wall shows. What needs attention leads, and then the newest."""

from bisect import bisect_right
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from django.db.models import Max, QuerySet

from moderation.access import visibility
from moderation.models import CaseStatus, Stream, User
from moderation.watches.check_state import CheckState, CheckStates, LiveStream
from moderation.web.paging import is_id
from vendors.vocabulary import Suggestion


class Rank(IntEnum):
    BLOCK_WAITING = 0
    CASE_WAITING = 1
    UNCHECKED = 2
    PARTLY_CHECKED = 3
    CALM = 4


RANK_OF_STATE = {CheckState.UNCHECKED: Rank.UNCHECKED, CheckState.PARTIAL: Rank.PARTLY_CHECKED}


class Place(NamedTuple):
    """A stream's place in the order. A page begins after a place, not at a number, so none falls between two pages."""

    rank: int
    minus_id: int

    def __str__(self) -> str:
        return f"{self.rank}-{-self.minus_id}"

    @classmethod
    def read(cls, text: str) -> "Place | None":
        rank, _, stream_id = text.partition("-")
        return cls(int(rank), -int(stream_id)) if is_id(rank) and is_id(stream_id) else None


@dataclass(frozen=True)
class WallPage:
    ids: list[int]
    first: int  # the number of its first stream, from 1
    total: int
    needing_attention: int
    next_after: str  # empty on the last page
    previous_after: str | None  # None on the first page, and empty on the second

    @property
    def last(self) -> int:
        return self.first + len(self.ids) - 1


def page_after(streams: QuerySet[Stream], states: CheckStates, user: User, after: Place | None, size: int) -> WallPage:
    waiting = visibility.cases(user).filter(status=CaseStatus.OPEN, is_live=True)
    severities = dict(waiting.order_by().values_list("stream").annotate(Max("severity")))
    live = states.live
    ids = live.keys() & set(streams.values_list("pk", flat=True))
    places = sorted(Place(_rank(severities.get(pk), live[pk]), -pk) for pk in ids)
    start = bisect_right(places, after) if after else 0
    shown = places[start : start + size]
    previous_after = str(places[start - size - 1]) if start > size else ""
    return WallPage(
        ids=[-place.minus_id for place in shown],
        first=start + 1,
        total=len(places),
        needing_attention=sum(place.rank != Rank.CALM for place in places),
        next_after=str(shown[-1]) if start + size < len(places) else "",
        previous_after=previous_after if start else None,
    )


def _rank(severity: int | None, stream: LiveStream) -> Rank:
    if severity is None:
        return Rank.CALM if stream.is_planned_gap else RANK_OF_STATE.get(stream.state, Rank.CALM)
    return Rank.BLOCK_WAITING if severity == Suggestion.BLOCK.severity else Rank.CASE_WAITING
