from typing import Any

from django.utils.translation import gettext as _
from rest_framework import serializers

from moderation.models import ActionKind, Case, Decision, Queue, Verdict
from moderation.review.bulk import MAX_CASES
from moderation.review.filters import queues_called
from vendors.vocabulary import Category, Suggestion

NOTE_LENGTH = 2000
MAX_BAN_SECONDS = 10 * 365 * 24 * 3600


class QueueSerializer(serializers.ModelSerializer):
    class Meta:
        model = Queue
        fields = ["id", "name", "leads_only", "members_only"]


class CaseSerializer(serializers.ModelSerializer):
    stream_name = serializers.CharField(source="stream.name")
    queue_name = serializers.CharField(source="queue.name")
    suggestion = serializers.ChoiceField(Suggestion.choices, help_text="The worst among its findings.")
    held_by = serializers.CharField(allow_null=True)

    class Meta:
        model = Case
        fields = [
            *("id", "stream", "stream_name", "queue", "queue_name", "status", "version", "finding_count"),
            *("suggestion", "waiting_since", "held_by", "created_at"),
        ]


class ClaimSerializer(serializers.Serializer):
    lease = serializers.CharField()
    expires_at = serializers.DateTimeField(source="leased_until")
    case = CaseSerializer(source="*")


class DecisionSerializer(serializers.ModelSerializer):
    stream_name = serializers.CharField(source="stream.name")
    category = serializers.SerializerMethodField()
    decided_by = serializers.CharField(allow_null=True, help_text="The user's name.")
    undone_at = serializers.DateTimeField(allow_null=True)
    actions = serializers.ListField(child=serializers.DictField(), default=list)

    class Meta:
        model = Decision
        fields = [
            *("id", "case", "version", "stream", "stream_name", "verdict", "category", "action", "ban_seconds", "note"),
            *("decided_by", "decided_at", "undone_at", "actions"),
        ]

    def get_category(self, decision: Decision) -> str | None:
        return decision.category or None


class ConflictSerializer(serializers.Serializer):
    detail = serializers.CharField()
    holder = serializers.CharField(allow_null=True, required=False, help_text="Who has or decided the case.")


class NoteField(serializers.CharField):
    def __init__(self) -> None:
        super().__init__(max_length=NOTE_LENGTH, allow_blank=True, allow_null=True, default="")

    def run_validation(self, data: Any = serializers.empty) -> str:
        return super().run_validation(data) or ""


class QueueChoice(serializers.Serializer):
    queue = serializers.CharField(allow_null=True, default=None, help_text="An id or a name. Without it, any queue.")

    def validate_queue(self, id_or_name: str | None) -> Queue | None:
        queue = queues_called(id_or_name).first() if id_or_name else None
        if id_or_name and queue is None:
            raise serializers.ValidationError(_("There is no such queue."))
        return queue


class LeaseInput(serializers.Serializer):
    lease = serializers.CharField(max_length=100)


class NoteInput(serializers.Serializer):
    note = NoteField()


class EscalationInput(LeaseInput, NoteInput):
    pass


class RulingInput(NoteInput):
    verdict = serializers.ChoiceField(Verdict.choices)
    category = serializers.ChoiceField(Category.choices, allow_null=True, allow_blank=True, required=False)
    action = serializers.ChoiceField(ActionKind.choices, required=False)
    ban_seconds = serializers.IntegerField(min_value=1, max_value=MAX_BAN_SECONDS, allow_null=True, required=False)


class DecisionInput(LeaseInput, RulingInput):
    version = serializers.IntegerField(min_value=1)
    violating = serializers.ListField(
        child=serializers.IntegerField(),
        required=False,
        max_length=20_000,
        help_text="The findings at fault, if not all.",
    )


class SeenCase(serializers.Serializer):
    id = serializers.IntegerField(min_value=1, max_value=2**63 - 1)
    version = serializers.IntegerField(min_value=1)


class BulkInput(RulingInput):
    cases = serializers.ListField(child=SeenCase(), min_length=1, max_length=MAX_CASES)


class OutcomeSerializer(serializers.Serializer):
    case = serializers.IntegerField()
    decision = DecisionSerializer(allow_null=True)
    refusal = serializers.CharField(allow_null=True, help_text="Why the case was left alone.")
