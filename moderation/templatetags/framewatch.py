from datetime import datetime
from typing import Any

from django import template
from django.utils import timezone
from django.utils.translation import gettext as _

from moderation.models import Decision, User
from moderation.review import decisions
from moderation.streams import timeline

register = template.Library()

register.filter("describe", timeline.describe)


@register.filter
def may_undo(user: User, decision: Decision) -> bool:
    return not decision.undone_at and decisions.may_undo(user, decision)


@register.filter
def percent(share: float) -> str:
    return f"{share:.0%}"


@register.filter
def span(seconds: float) -> str:
    """A length of time in its largest unit."""
    for unit, pattern in ((86400, _("%(count)s d")), (3600, _("%(count)s h")), (60, _("%(count)s min"))):
        if seconds >= unit:
            return pattern % {"count": int(seconds // unit)}
    return _("%(count)s s") % {"count": max(int(seconds), 0)}


@register.filter
def age(moment: datetime) -> str:
    return span((timezone.now() - moment).total_seconds())


@register.inclusion_tag("parts/time.html")
def time(moment: datetime, pattern: str = "Y-m-d H:i:s") -> dict[str, Any]:
    return {"moment": moment, "pattern": pattern}


@register.filter
def flatten(value: Any, path: str = "") -> list[tuple[str, str]]:
    """A vendor's nested message as rows of path and value, without the empty ones."""
    if isinstance(value, dict):
        return [row for name, item in value.items() for row in flatten(item, f"{path}.{name}" if path else name)]
    if isinstance(value, list) and any(isinstance(item, dict | list) for item in value):
        return [row for index, item in enumerate(value) for row in flatten(item, f"{path}[{index}]")]
    text = ", ".join(map(str, value)) if isinstance(value, list) else "" if value is None else str(value)
    return [(path, text)] if text else []
