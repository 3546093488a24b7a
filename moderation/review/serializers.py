from typing import Any

from django.utils.translation import gettext as _
from rest_framework import serializers

from moderation.models import Action, ActionKind, Case, Decision, Queue, Verdict
from moderation.models.verdicts import MAX_BAN_SECONDS
from moderation.review.filters import queues_called
from moderation.rules.explaining import explain
from moderation.web.parsers import API_LIST
from vendors.vocabulary import Category, Suggestion

NOTE_LENGTH = 2000
MAX_CASES = 200


class QueueSerializer(serializers.ModelSerializer):
    class Meta:
        model = Queue
        fields = ["id", "name", "leads_only", "members_only", "target_seconds"]


class WhySerializer(serializers.Serializer):
    id = serializers.IntegerField()
    name = serializers.CharField()
    why = serializers.SerializerMethodField()

    def get_why(self, why: dict[str, Any]) -> str:
        return explain(why)


class ActionSerializer(serializers.ModelSerializer):
    target = serializers.CharField(help_text="A vendor's name, or `webhook`.")
    error = serializers.CharField(allow_null=True)

    class Meta:
        model = Action
        fields = [
            *("id", "target", "status", "kind", "decision", "stream", "account", "webhook"),
            *("attempts", "error", "created_at", "due_at", "done_at"),
        ]


class CaseSerializer(serializers.ModelSerializer):
    stream_name = serializers.CharField(source="stream.name")
    queue_name = serializers.CharField(source="queue.name")
    suggestion = serializers.ChoiceField(Suggestion.choices, help_text="The worst among its findings.")
    rule = WhySerializer(source="why", allow_null=True)
    held_by = serializers.CharField(allow_null=True)

    class Meta:
        model = Case
        fields = [
            *("id", "stream", "stream_name", "queue", "queue_name", "status", "version", "finding_count"),
            *("suggestion", "waiting_since", "priority", "is_overdue", "rule", "held_by", "created_at"),
        ]


class ClaimSerializer(serializers.Serializer):
    lease = serializers.CharField()
    expires_at = serializers.DateTimeField(source="leased_until")
    case = CaseSerializer(source="*")


class DecisionSerializer(serializers.ModelSerializer):
    stream_name = serializers.CharField(source="stream.name")
    category = serializers.SerializerMethodField()
    user_id = serializers.CharField(source="stream.user_id")
    decided_by = serializers.CharField(allow_null=True, help_text="The user's name, or null for a rule.")
    made_by = serializers.SerializerMethodField(help_text="`person` or `rule`.")
    rule = WhySerializer(source="why", allow_null=True)
    undone_at = serializers.DateTimeField(allow_null=True)
    actions = ActionSerializer(many=True)

    class Meta:
        model = Decision
        fields = [
            *("id", "case", "version", "stream", "stream_name", "verdict", "category", "action", "ban_seconds", "note"),
            *("user_id", "decided_by", "made_by", "rule", "decided_at", "undone_at", "actions"),
        ]

    def get_made_by(self, decision: Decision) -> str:
        return "person" if decision.decided_by_id else "rule"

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
        max_length=API_LIST,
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
