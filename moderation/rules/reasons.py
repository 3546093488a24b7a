from django.utils.translation import gettext as _

from moderation.conflicts import Conflict
from moderation.models import DecisionReason, Rule


def delete_reason(reason: DecisionReason) -> None:
    if rule := Rule.objects.filter(reason=reason).first():
        raise Conflict(_("The rule “%(name)s” gives this reason. Change that first.") % {"name": rule})
    reason.delete()
