"""The people whom a case shows, and what a verdict could do about each."""

from dataclasses import dataclass
from typing import Any

from moderation.enforcement import planning, strikes
from moderation.models import Case


@dataclass(frozen=True)
class Person:
    user_id: str
    is_guest: bool
    has_left: bool  # the stream is someone else's now
    category: str  # of their worst finding
    strikes: strikes.Strikes
    ways: planning.Ways

    @property
    def obstacles(self) -> str:
        """The names of the warnings in the violation dialog that apply."""
        found = {
            "warn": not self.ways.warn,
            "stop": not self.ways.stop,
            "over": not self.ways.is_on_air,
            "left": self.has_left,
        }
        return " ".join(name for name, applies in found.items() if applies)


def in_case(case: Case, findings: list[Any]) -> list[Person]:
    """Takes the case's summaries. The one with the worst finding first."""
    categories: dict[str, str] = {}
    for row in findings:
        categories.setdefault(row.user_id, row.category)
    people = []
    for user_id, category in categories.items():
        latest = planning.latest_of(row for row in findings if (row.user_id, row.category) == (user_id, category))
        has_left = bool(case.stream.user_id) and latest.broadcast_record.user_id != case.stream.user_id
        record, ways = strikes.standing(case.stream, user_id), planning.ways_against(latest, case.stream)
        people.append(Person(user_id, latest.is_guest, has_left, category, record, ways))
    return people
