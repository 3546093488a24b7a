"""The people whom a case shows, and what a verdict could do about each."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from django.db.models import QuerySet
from django.utils import timezone

from moderation.access import visibility
from moderation.enforcement import planning, strikes
from moderation.models import Broadcaster, Case, Decision, Note, User, prepared
from moderation.streams import broadcasters

PAST_DECISIONS = 3


@dataclass(frozen=True)
class Person:
    user_id: str
    is_guest: bool
    has_left: bool  # the stream is someone else's now
    category: str  # of their worst finding
    strikes: strikes.Strikes
    ways: planning.Ways
    viewers: int | None
    broadcaster: Broadcaster | None
    past: list[Decision]  # on any stream
    note: Note | None  # the latest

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


def in_case(case: Case, findings: list[Any], reader: User) -> list[Person]:
    """The people in the case's summaries, `findings`. The one with the worst finding comes first."""
    categories: dict[str, str] = {}
    for row in findings:
        categories.setdefault(row.user_id, row.category)
    people = []
    hidden = visibility.hidden_queues(reader)
    now = timezone.now()
    known = {broadcaster.user_id: broadcaster for broadcaster in broadcasters.called(list(categories))}
    for user_id, category in categories.items():
        latest = planning.latest_of(row for row in findings if row.user_id == user_id and row.category == category)
        has_left = bool(case.stream.user_id) and latest.broadcast_record.user_id != case.stream.user_id
        past = _past(user_id or None, case.stream_id, reader.pk, hidden, now)
        people.append(
            Person(
                user_id=user_id,
                is_guest=latest.is_guest,
                has_left=has_left,
                category=category,
                strikes=strikes.standing(case.stream, user_id, reader=reader),
                ways=planning.ways_against(latest, case.stream),
                viewers=latest.broadcast_record.viewers,
                broadcaster=known.get(user_id),
                past=past,
                note=_latest_note(known[user_id].pk) if user_id in known else None,
            )
        )
    return people


@prepared.reading
def _past(user_id: str | None, stream_id: int, reader_id: int, hidden: list[int], now: datetime) -> QuerySet[Decision]:
    """The person's last few decisions. Violations come first, so that a run of allows cannot push them out of sight."""
    visible = visibility.decisions_outside(hidden, reader_id, now)
    theirs = visible.filter(strikes.is_about(user_id, stream_id), undo=None)
    return theirs.select_related("decided_by", "stream").order_by("-verdict", "-pk")[:PAST_DECISIONS]


def _latest_note(broadcaster_id: int) -> Note | None:
    return Note.objects.filter(broadcaster=broadcaster_id).select_related("author").order_by("pk").last()
