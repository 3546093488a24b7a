from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from vendors.fields import ExplanationField


class DueWork(models.Model):
    """A row that a worker must act on. `moderation.work.due` claims and settles them."""

    due_at = models.DateTimeField(_("next attempt"), null=True, default=timezone.now)  # null when nothing is left to do
    attempts = models.PositiveIntegerField(_("attempts"), default=0)
    lease = models.UUIDField(null=True)
    leased_until = models.DateTimeField(null=True)
    error = ExplanationField(_("reason"), null=True)

    class Meta:
        abstract = True
