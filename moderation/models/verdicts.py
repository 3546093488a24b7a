from django.db import models
from django.utils.translation import gettext_lazy as _

MAX_BAN_SECONDS = 10 * 365 * 24 * 3600


class Verdict(models.TextChoices):
    ALLOW = "allow", _("Allow")
    VIOLATION = "violation", _("Violation")


class ActionKind(models.TextChoices):
    NONE = "none", _("No action")
    WARN = "warn", _("Warn")
    CUT = "cut", _("Cut")
    BAN = "ban", _("Ban")


class AppliesTo(models.TextChoices):
    STREAM = "stream", _("The stream")
    USER = "user", _("The user alone")


class Scope(models.TextChoices):
    STREAM = "stream", _("This stream")
    BROADCASTER = "broadcaster", _("All the broadcaster's streams")


STOPPING_ACTIONS = (ActionKind.CUT, ActionKind.BAN)
