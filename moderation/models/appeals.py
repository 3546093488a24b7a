from django.db import models
from django.db.models import Q
from django.urls import reverse
from django.utils import timezone
from django.utils.translation import gettext_lazy as _
from django.utils.translation import pgettext_lazy

from moderation.models.decisions import Decision
from moderation.models.users import User


class AppealStatus(models.TextChoices):
    OPEN = "open", pgettext_lazy("case status", "Open")
    UPHELD = "upheld", _("Decision upheld")
    REVERSED = "reversed", _("Decision reversed")


class Appeal(models.Model):
    decision = models.OneToOneField(Decision, models.CASCADE, related_name="appeal")
    reason = models.TextField(blank=True)
    filed_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    filed_at = models.DateTimeField(default=timezone.now)
    status = models.CharField(max_length=16, choices=AppealStatus, default=AppealStatus.OPEN)
    resolved_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    resolved_at = models.DateTimeField(null=True)
    note = models.TextField(blank=True)

    class Meta:
        indexes = [models.Index(fields=["id"], condition=Q(status="open"), name="appeal_open")]

    def get_absolute_url(self) -> str:
        return reverse("appeal", args=[self.pk])
