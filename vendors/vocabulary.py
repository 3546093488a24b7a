"""Our words for what every vendor says in its own."""

from django.db.models import TextChoices
from django.utils.translation import gettext_lazy as _
from django.utils.translation import pgettext_lazy


class Kind(TextChoices):
    SCREENSHOT = "screenshot", _("Screenshot")
    AUDIO = "audio", _("Audio")
    VIDEO = "video", _("Video")


class Suggestion(TextChoices):
    PASS = "pass", pgettext_lazy("suggestion", "Pass")
    REVIEW = "review", pgettext_lazy("suggestion", "Review")
    BLOCK = "block", pgettext_lazy("suggestion", "Block")

    @property
    def severity(self) -> int:
        return list(Suggestion).index(self)


class Category(TextChoices):
    PORN = "porn", _("Pornography")
    SEXY = "sexy", _("Suggestive")
    AD = "ad", _("Advertising")
    QR_CODE = "qr_code", _("QR code")
    POLITICS = "politics", _("Politics")
    VIOLENCE = "violence", _("Violence")
    ILLEGAL = "illegal", _("Illegal")
    ABUSE = "abuse", _("Abuse")
    MINOR = "minor", _("Minor visible")
    CHILD_ABUSE = "child_abuse", _("Child abuse")
    IDLE = "idle", _("Idle or black screen")
    BLOCKLIST = "blocklist", _("Blocklist")
    OTHER = "other", _("Other")


def worst(*suggestions: Suggestion) -> Suggestion:
    return max(suggestions, key=lambda suggestion: suggestion.severity, default=Suggestion.PASS)
