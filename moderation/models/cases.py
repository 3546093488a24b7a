from django.db import models
from django.db.models import Q
from django.urls import reverse
from django.utils import timezone
from django.utils.translation import gettext, pgettext_lazy
from django.utils.translation import gettext_lazy as _

from moderation.models.streams import Stream
from moderation.models.users import User
from vendors.vocabulary import Suggestion

BUILT_IN_QUEUES = {"default": _("Main queue"), "escalated": _("Escalated"), "restricted": _("Restricted")}


class Queue(models.Model):
    DEFAULT = "default"
    ESCALATED = "escalated"
    RESTRICTED = "restricted"

    name = models.SlugField(_("name"), unique=True, allow_unicode=True)
    leads_only = models.BooleanField(_("leads only"), default=False, help_text=_("Only leads and admins review it."))
    members_only = models.BooleanField(
        _("members only"), default=False, help_text=_("Only its members and admins can see its findings and evidence.")
    )
    members = models.ManyToManyField(User, related_name="queues", blank=True, verbose_name=_("members"))
    # A members-only queue escalates to a twin with the same members, so that no other lead sees its cases.
    escalated_from = models.OneToOneField("self", models.PROTECT, null=True, related_name="+", editable=False)

    class Meta:
        verbose_name = _("queue")
        verbose_name_plural = _("queues")

    def __str__(self) -> str:
        if self.escalated_from:
            return gettext("%(queue)s, escalated") % {"queue": self.escalated_from}
        return str(BUILT_IN_QUEUES.get(self.name, self.name))

    @property
    def is_restricted(self) -> bool:
        return self.members_only or self.escalated_from_id is not None


class CaseStatus(models.TextChoices):
    OPEN = "open", pgettext_lazy("case status", "Open")
    DECIDED = "decided", _("Decided")
    EMPTIED = "emptied", _("Emptied")  # its findings went to another case, or a replay showed that they were clean


class Case(models.Model):
    """The undecided findings of one stream in one queue."""

    URGENCY = ("-severity", "-is_live", "waiting_since", "id")

    stream = models.ForeignKey(Stream, models.CASCADE, related_name="cases")
    queue = models.ForeignKey(Queue, models.PROTECT, related_name="cases", db_index=False)
    status = models.CharField(max_length=16, choices=CaseStatus, default=CaseStatus.OPEN)
    version = models.PositiveIntegerField(default=0)
    created_at = models.DateTimeField(default=timezone.now)

    # Copied from the findings and the stream, so that one index orders the queue.
    finding_count = models.PositiveIntegerField(default=0)
    severity = models.PositiveSmallIntegerField(default=0)
    is_live = models.BooleanField(default=True)
    waiting_since = models.DateTimeField()

    # The holder stays after the lease ends, so that a late submit can be told who took the case.
    holder = models.ForeignKey(User, models.SET_NULL, null=True, related_name="+", db_index=False)
    lease = models.UUIDField(null=True)
    leased_until = models.DateTimeField(null=True)
    claimed_at = models.DateTimeField(null=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["stream", "queue"], condition=Q(status="open"), name="one_open_case"),
            models.UniqueConstraint(fields=["holder"], condition=Q(lease__isnull=False), name="one_lease_each"),
        ]
        indexes = [
            models.Index(fields=["queue"], condition=Q(status="open"), name="case_open_in_queue"),
            models.Index(
                fields=["-severity", "-is_live", "waiting_since", "id"], condition=Q(status="open"), name="case_urgency"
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
