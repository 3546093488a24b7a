"""A simulated week of findings and decisions, so that the demo's reports have something to show.

Age counts from receipt, so no callback can be about last week. This is the one part of the demo that does not come in
over HTTP: it runs the real parsers and decisions, and then sets their dates back. Its figures are invented, in the same
way for every vendor, and say nothing about the real ones.
"""

import random
import time
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from django.db import transaction
from django.utils import timezone

from moderation.access.provisioning import get_or_create_user
from moderation.intake.reading import read
from moderation.intake.recording import record
from moderation.models import (
    Action,
    Case,
    CaseStatus,
    CaseTally,
    Check,
    Decision,
    Delivery,
    DeliveryStatus,
    Role,
    ScoreTally,
    User,
)
from moderation.records.tallying import hour_of
from moderation.review import claims, decisions, quality_checks
from vendors.models import Account
from vendors.shumei.simulator import messages as shumei
from vendors.simulation.media import MediaHost
from vendors.simulation.scenes import Frame, Scene
from vendors.simulation.sightings import Sighting
from vendors.tencent.simulator import messages as tencent
from vendors.yidun.simulator import messages as yidun

CASES = 330
DAYS = 7
SCENES = (Scene.BANNER, Scene.BANNER, Scene.BANNER, Scene.QR_CODE, Scene.CARDS, Scene.KNIFE)
UNUSED = "unused"
CREDENTIALS = {
    "tencent": {"callback_key": UNUSED},
    "yidun": {"secret_id": UNUSED, "secret_key": UNUSED, "business_id": UNUSED},
    "shumei": {"access_key": UNUSED},
}


@dataclass(frozen=True)
class PastSighting(Sighting):
    """Its link expired long ago, and it can have any score."""

    sureness: float = 0

    @property
    def score(self) -> float:
        return self.sureness

    def link(self, extension: str = "jpg") -> str:
        return ""

    def earlier_links(self) -> list[str]:
        return []


def add(media: MediaHost) -> None:
    names = {vendor: f"Simulated history, {vendor}" for vendor in CREDENTIALS}
    if Account.objects.filter(name__in=names.values()).exists():
        return
    accounts = [
        Account.objects.create(vendor=v, name=names[v], credentials=CREDENTIALS[v], enabled=False) for v in names
    ]
    people = [get_or_create_user(f"simulated-moderator-{number}", Role.MODERATOR) for number in (1, 2, 3)]
    chance, now = random.Random(1), datetime.now(UTC)
    for number, age in enumerate(sorted((chance.uniform(0.01, DAYS) for _ in range(CASES)), reverse=True)):
        with transaction.atomic():  # so that no real moderator ever sees the case open
            _play_case(chance, media, accounts[number % 3], chance.sample(people, 2), number, now - timedelta(age))
        time.sleep(0.02)  # lets the live demo write too


def _play_case(
    chance: random.Random, media: MediaHost, account: Account, people: list[User], number: int, at: datetime
) -> None:
    person, checker = people
    stream, scene, sureness = (
        f"simulated-past-{number % 30 + 1}",
        chance.choice(SCENES),
        round(chance.uniform(0.5, 1), 2),
    )
    sightings = [
        PastSighting(
            media, Frame(scene, 0, index), sureness > 0.9, at.timestamp() - chance.uniform(1, 6) - index, sureness
        )
        for index in range(chance.randint(1, 3))
    ]
    bodies = _bodies(account.vendor, stream, f"past{number}", sightings, at.timestamp())
    fields = {"account": account, "status": DeliveryStatus.PROCESSED, "due_at": None, "received_at": at}
    deliveries = Delivery.objects.bulk_create(Delivery(body=body, **fields) for body in bodies)
    record([read(delivery, account) for delivery in deliveries], {account.pk: account.vendor})
    for case in Case.objects.filter(stream__account=account, status=CaseStatus.OPEN):
        claimed_at = at + timedelta(seconds=chance.expovariate(1 / 25))
        is_violation = chance.random() < (sureness - 0.4) * (0.5 if scene == Scene.KNIFE else 1.7)
        decided_at = claimed_at + timedelta(seconds=chance.uniform(2, 14))
        if held := claims.switch_to(person, case.pk):
            ruling = decisions.Ruling("violation" if is_violation else "allow", note="Simulated.")
            decision, _ = decisions.decide(person, case.pk, str(held.lease), held.version, ruling)
            Action.objects.filter(decision=decision).delete()  # last week's decisions are not for today's platform
            _check(chance, checker, decision)
            _set_dates_back(decision, at, claimed_at, decided_at)


def _check(chance: random.Random, checker: User, decision: Decision) -> None:
    """Those that were picked for a second look get it at once, since they have no picture to show anyone."""
    if check := Check.objects.filter(decision=decision).first():
        Check.objects.filter(pk=check.pk).update(checker=checker, leased_until=timezone.now() + quality_checks.LEASE)
        other = "allow" if decision.verdict == "violation" else "violation"
        quality_checks.answer(checker, check, other if chance.random() < 0.07 else decision.verdict, "other")


def _set_dates_back(decision: Decision, received_at: datetime, claimed_at: datetime, decided_at: datetime) -> None:
    """All that the reports go by. The audit log keeps the time at which this really ran."""
    Case.objects.filter(pk=decision.case_id).update(created_at=received_at, claimed_at=claimed_at)
    Decision.objects.filter(pk=decision.pk).update(
        claimed_at=claimed_at,
        decided_at=decided_at,
        hour=hour_of(decided_at),
        waited_seconds=(decided_at - received_at).total_seconds(),
        handled_seconds=(decided_at - claimed_at).total_seconds(),
    )
    CaseTally.objects.filter(decision=decision).update(decided_at=decided_at)
    ScoreTally.objects.filter(decision=decision).update(decided_at=decided_at)
    Check.objects.filter(decision=decision).update(created_at=decided_at, checked_at=decided_at)


def _bodies(vendor: str, stream: str, task: str, sightings: list[PastSighting], ended_at: float) -> list[bytes]:
    if vendor == "tencent":
        messages = [
            *(tencent.labels(stream, seen) for seen in sightings),
            tencent.push(stream, task, starts=False, at=ended_at),
        ]
        return [tencent.signed(message, UNUSED).body for message in messages]
    if vendor == "yidun":
        items = [*(yidun.frame("v2", task, stream, seen) for seen in sightings), yidun.finish("v2", task, stream)]
        return [yidun.signed(item, CREDENTIALS[vendor]).body for item in items]
    messages = [
        *(shumei.frame("v4", task, {"room": stream}, seen) for seen in sightings),
        shumei.finish("v4", task, {}),
    ]
    return [shumei.encoded(message).body for message in messages]
