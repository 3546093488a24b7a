from django.utils.translation import gettext as _

from moderation.models import ActionKind


def span(seconds: float) -> str:
    """A length of time in its largest unit."""
    for unit, pattern in ((86400, _("%(count)s d")), (3600, _("%(count)s h")), (60, _("%(count)s min"))):
        if seconds >= unit:
            is_minutes = unit == 60
            count = int(seconds // unit) if is_minutes else f"{round(seconds / unit, 1):g}"
            return pattern % {"count": count}
    return _("%(count)s s") % {"count": max(int(seconds), 0)}


def describe_action(action: str, ban_seconds: int | None) -> str:
    return _("Ban for %(time)s") % {"time": span(ban_seconds)} if ban_seconds else str(ActionKind(action).label)
