import re
from typing import NamedTuple

from django.core.exceptions import ValidationError
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models
from django.utils.translation import gettext_lazy as _

from moderation.models import prepared
from vendors import pasting

LADDER_STEP = re.compile(r"(none|warn|cut)|ban\s*([1-9][0-9]{0,2})\s*([mhd])")
MAX_QUIET_SECONDS = 86400
UNIT_SECONDS = {"m": 60, "h": 3600, "d": 86400}


class Step(NamedTuple):
    action: str
    ban_seconds: int | None = None


def parse_ladder(text: str) -> list[Step]:
    steps = []
    for part in pasting.plain(text).lower().replace("、", ",").split(","):
        if not (match := LADDER_STEP.fullmatch(part.strip())):
            message = _(
                "“%(step)s” is not a step. Write none, warn, cut, or a ban such as “ban 30m”, “ban 2h” or “ban 7d”."
            )
            raise ValidationError(message, params={"step": part.strip()})
        action, ban_length, unit = match.groups()
        steps.append(Step(action) if action else Step("ban", int(ban_length) * UNIT_SECONDS[unit]))
    return steps


def validate_ladder(text: str) -> None:
    parse_ladder(text)


class Policy(models.Model):
    """The settings that leads change. There is one row, and none until something is changed."""

    ladder = models.CharField(
        _("strike ladder"),
        max_length=200,
        default="warn, cut, ban 1d",
        validators=[validate_ladder],
        help_text=_(
            "What to suggest for a broadcaster's first violation, their second, and so on. The last step repeats."
        ),
    )
    strike_days = models.PositiveSmallIntegerField(
        _("days until a strike expires"), default=30, validators=[MaxValueValidator(3650)]
    )
    automatic_cap = models.PositiveSmallIntegerField(
        _("automatic cuts and bans a minute"), default=10, help_text=_("Any more go to people instead.")
    )
    repeat_seconds = models.PositiveSmallIntegerField(
        _("seconds not to ask twice"),
        default=600,
        help_text=_("After an allow, near-identical frames stay out of the queue for this long. 0 turns it off."),
    )
    quiet_seconds = models.PositiveIntegerField(
        _("seconds to keep quiet"),
        default=600,
        validators=[MaxValueValidator(MAX_QUIET_SECONDS)],
        help_text=_("How long “Allow and keep quiet” holds back more of the same. 0 takes its button away."),
    )
    complaints_per_hour = models.PositiveSmallIntegerField(
        _("complaints an hour from one viewer"),
        default=10,
        validators=[MinValueValidator(1)],
        help_text=_("Any more are refused. Those about child abuse are counted apart."),
    )

    check_percent = models.FloatField(
        _("percent of decisions to check"),
        default=0,
        validators=[MinValueValidator(0), MaxValueValidator(100)],
        help_text=_("A second person judges them without seeing the first verdict."),
    )
    sample_percent = models.FloatField(
        _("percent of passed frames to check"),
        default=0,
        validators=[MinValueValidator(0), MaxValueValidator(100)],
        help_text=_("To estimate what each vendor misses. Passed frames are many, so try 0.01."),
    )

    @classmethod
    def current(cls) -> "Policy":
        return _stored.first() or cls(pk=1)


@prepared.reading
def _stored() -> models.QuerySet[Policy]:
    return Policy.objects.filter(pk=1)
