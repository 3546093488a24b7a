from django.db import models
from django.db.models import Q
from django.urls import reverse
from django.utils import timezone
from django.utils.translation import gettext, pgettext_lazy
from django.utils.translation import gettext_lazy as _

from moderation.models.queues import Queue
from moderation.models.streams import Stream
from moderation.models.users import User
from vendors.vocabulary import Suggestion

URGENCY = ["-priority", "-severity", "-is_live", "-reporter_count", "waiting_since", "id"]


class CaseStatus(models.TextChoices):
    OPEN = "open", pgettext_lazy("case status", "Open")
    DECIDED = "decided", _("Decided")
    EMPTIED = "emptied", _("Emptied")  # its findings went to another case, or a replay showed that they were clean


class Case(models.Model):
    """The undecided findings of one stream in one queue."""

    URGENCY = tuple(URGENCY)

    stream = models.ForeignKey(Stream, models.CASCADE, related_name="cases")
    queue = models.ForeignKey(Queue, models.PROTECT, related_name="cases", db_index=False)
    status = models.CharField(max_length=16, choices=CaseStatus, default=CaseStatus.OPEN)
    version = models.PositiveIntegerField(default=0)
    created_at = models.DateTimeField(default=timezone.now)
    priority = models.SmallIntegerField(default=0)
    # The rule that sent its most urgent finding here. See `moderation.cases.explaining`.
    why = models.JSONField(null=True)
    is_overdue = models.BooleanField(default=False)

    # Copied from the findings and the stream, so that one index orders the queue.
    finding_count = models.PositiveIntegerField(default=0)
    reporter_count = models.PositiveIntegerField(default=0)  # the viewers who have complained
    severity = models.PositiveSmallIntegerField(default=0)
    is_live = models.BooleanField(default=True)
    waiting_since = models.DateTimeField()

    # The holder stays after the lease ends, so that a late submit can be told who took the case.
    holder = models.ForeignKey(User, models.SET_NULL, null=True, related_name="+", db_index=False)
    lease = models.UUIDField(null=True)
    leased_until = models.DateTimeField(null=True)
    claimed_at = models.DateTimeField(null=True)

    class Meta:
        verbose_name, verbose_name_plural = _("case"), _("cases")
        constraints = [
            models.UniqueConstraint(fields=["stream", "queue"], condition=Q(status="open"), name="one_open_case"),
            models.UniqueConstraint(fields=["holder"], condition=Q(lease__isnull=False), name="one_lease_each"),
        ]
        indexes = [
            models.Index(fields=URGENCY, condition=Q(status="open"), name="case_urgency"),
            models.Index(fields=["queue", *URGENCY], condition=Q(status="open"), name="case_urgency_in_queue"),
            models.Index(
                fields=["queue", "waiting_since"], condition=Q(status="open", is_overdue=False), name="case_in_time"
            ),
        ]

    def __str__(self) -> str:
        return gettext("Case %(number)s") % {"number": self.pk}

    def get_absolute_url(self) -> str:
        return reverse("case", args=[self.pk])

    @property
    def is_open(self) -> bool:
        return self.status == CaseStatus.OPEN

    @property
    def is_for_direct_decision(self) -> bool:
        """Whether it exists only to carry a decision that a lead made with no finding."""
        has_had_findings = self.version > 0
        was_made_by_rule = bool(self.why)
        return not has_had_findings and not was_made_by_rule

    @property
    def suggestion(self) -> Suggestion:
        return list(Suggestion)[self.severity]

    @property
    def held_by(self) -> User | None:
        return self.holder if self.leased_until and self.leased_until > timezone.now() else None


class Skip(models.Model):
    """Keeps a case from the person who skipped it while others get their chance."""

    case = models.ForeignKey(Case, models.CASCADE, related_name="skips")
    user = models.ForeignKey(User, models.CASCADE, related_name="+")
    until = models.DateTimeField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["case", "user"], name="one_skip_each")]
