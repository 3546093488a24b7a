from typing import Any

from django.core.exceptions import ValidationError
from django.core.validators import MaxValueValidator, MinValueValidator, RegexValidator
from django.db import models
from django.urls import reverse
from django.utils import timezone
from django.utils.translation import get_language
from django.utils.translation import gettext_lazy as _

from moderation.models.verdicts import MAX_BAN_SECONDS, ActionKind
from vendors.vocabulary import Category

# The letters that mean nothing else in the dialog for a violation, and that give no verdict outside it.
REASON_KEYS = "EFGJKQSTUXZ"


class DecisionReason(models.Model):
    """Why something is a violation, in words for moderators and for the broadcaster."""

    code = models.SlugField(
        _("code"),
        unique=True,
        validators=[RegexValidator(r"^[^0-9]", _("Begin it with a letter."))],
        help_text=_("Your platform and the API know the reason by it."),
    )
    key = models.CharField(
        _("key"),
        max_length=1,
        blank=True,
        choices=[(key, key) for key in REASON_KEYS],
        help_text=_("Picks it in the dialog for a violation."),
    )
    category = models.CharField(_("category"), max_length=16, choices=Category)
    action = models.CharField(_("suggested action"), max_length=16, choices=ActionKind, default=ActionKind.WARN)
    ban_seconds = models.PositiveIntegerField(
        _("seconds of ban"),
        null=True,
        blank=True,
        validators=[MinValueValidator(1), MaxValueValidator(MAX_BAN_SECONDS)],
    )
    name_en = models.CharField(_("name in English"), max_length=60)
    name_zh = models.CharField(_("name in Chinese"), max_length=60)
    guidance_en = models.TextField(_("guidance for moderators, in English"), max_length=500, blank=True)
    guidance_zh = models.TextField(_("guidance for moderators, in Chinese"), max_length=500, blank=True)
    notice_en = models.TextField(_("notice for the broadcaster, in English"), max_length=1000)
    notice_zh = models.TextField(_("notice for the broadcaster, in Chinese"), max_length=1000)
    created_at = models.DateTimeField(default=timezone.now, editable=False)

    class Meta:
        ordering = ["id"]

    def __str__(self) -> str:
        return in_readers_language(self.name_en, self.name_zh)

    def get_absolute_url(self) -> str:
        return reverse("reason", args=[self.pk])

    @property
    def guidance(self) -> str:
        return in_readers_language(self.guidance_en, self.guidance_zh)

    @property
    def as_given(self) -> dict[str, Any]:
        """What a decision keeps of it, whatever is changed later."""
        name = {"en": self.name_en, "zh": self.name_zh}
        notice = {"en": self.notice_en, "zh": self.notice_zh}
        return {"code": self.code, "name": name, "notice": notice}

    def clean(self) -> None:
        is_ban = self.action == ActionKind.BAN
        has_length = self.ban_seconds is not None
        if is_ban != has_length:
            raise ValidationError({"ban_seconds": _("A ban needs a length, and only a ban has one.")})
        rival = DecisionReason.objects.filter(key=self.key).exclude(pk=self.pk).first() if self.key else None
        if rival:
            raise ValidationError({"key": _("“%(name)s” has this key.") % {"name": rival}})


def in_readers_language(en: str, zh: str) -> str:
    return (zh or en) if (get_language() or "").startswith("zh") else (en or zh)
