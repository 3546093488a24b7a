from typing import Any

from rest_framework import serializers

from moderation.cases.explaining import explain
from moderation.models import Action, Case, Decision, Queue
from vendors.vocabulary import Suggestion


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
            "reporter_count",
            *("suggestion", "waiting_since", "priority", "is_overdue", "rule", "held_by", "created_at"),
        ]


class ClaimSerializer(serializers.Serializer):
    lease = serializers.CharField()
    expires_at = serializers.DateTimeField(source="leased_until")
    case = CaseSerializer(source="*")


class NoticeSerializer(serializers.Serializer):
    en = serializers.CharField()
    zh = serializers.CharField()


class DecisionSerializer(serializers.ModelSerializer):
    stream_name = serializers.CharField(source="stream.name")
    category = serializers.SerializerMethodField()
    user_id = serializers.CharField(help_text="Whom it is about, whoever has the stream now.")
    decided_by = serializers.CharField(allow_null=True, help_text="The user's name, or null for a rule.")
    made_by = serializers.SerializerMethodField(help_text="`person` or `rule`.")
    rule = WhySerializer(source="why", allow_null=True)
    reason = serializers.CharField(source="reason.code", allow_null=True, help_text="Its code.")
    notice = NoticeSerializer(source="reason.notice", allow_null=True, help_text="To show the broadcaster.")
    undone_at = serializers.DateTimeField(allow_null=True)
    actions = ActionSerializer(many=True)

    class Meta:
        model = Decision
        fields = [
            *("id", "case", "version", "stream", "stream_name", "verdict", "category", "action", "ban_seconds", "note"),
            *("quiet_seconds", "user_id", "is_guest", "applies_to", "decided_by", "made_by", "rule"),
            *("scope", "reason", "notice", "decided_at", "undone_at", "actions"),
        ]

    def get_made_by(self, decision: Decision) -> str:
        return decision.made_by

    def get_category(self, decision: Decision) -> str | None:
        return decision.category or None


class NewDecisionSerializer(DecisionSerializer):
    """A decision that has just been made has its actions at hand, and no undo. That spares two queries."""

    actions = ActionSerializer(many=True, source="planned_actions")
    undone_at = serializers.SerializerMethodField()  # type: ignore[assignment]

    def get_undone_at(self, decision: Decision) -> None:
        return None


class ConflictSerializer(serializers.Serializer):
    detail = serializers.CharField()
    holder = serializers.CharField(allow_null=True, required=False, help_text="Who has or decided the case.")


class OutcomeSerializer(serializers.Serializer):
    case = serializers.IntegerField()
    decision = DecisionSerializer(allow_null=True)
    refusal = serializers.CharField(allow_null=True, help_text="Why the case was left alone.")
