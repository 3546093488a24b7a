"""A simulated moderator who looks after one stream, so that the times to enforcement are really measured."""

import time
from contextlib import suppress

from django.db import close_old_connections

from moderation.access.provisioning import get_or_create_user
from moderation.conflicts import Conflict
from moderation.models import Case, CaseStatus, Role
from moderation.review import claims, decisions

STREAM = "poker-107"
PAUSE_SECONDS = 2


def work() -> None:
    person = get_or_create_user("simulated-moderator-1", Role.MODERATOR)
    while True:
        close_old_connections()
        for case in Case.objects.filter(stream__name=STREAM, status=CaseStatus.OPEN):
            if held := claims.switch_to(person, case.pk):
                time.sleep(PAUSE_SECONDS)
                with suppress(Conflict):  # a real lead has taken it over
                    ruling = decisions.Ruling("violation", action="warn", note="Simulated.")
                    decisions.decide(person, case.pk, str(held.lease), held.version, ruling)
        time.sleep(PAUSE_SECONDS)
