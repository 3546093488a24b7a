"""What a reviewer sends, by the API or from a page."""

from functools import cache
from typing import Any

from django.utils.translation import gettext as _
from rest_framework import serializers

from moderation.models import ActionKind, Queue, Verdict
from moderation.models.policy import MAX_QUIET_SECONDS
from moderation.models.verdicts import MAX_BAN_SECONDS
from moderation.web.lookups import queues_called
from moderation.web.parsers import API_LIST
from vendors.text import NAME_LENGTH
from vendors.vocabulary import Category

NOTE_LENGTH = 2000

MAX_CASES = 200


@cache
def shared(serializer_class: type[serializers.Serializer]) -> serializers.Serializer:
    """Making a serializer's fields costs more than using them. Call only `run_validation` and `to_representation`."""
    return serializer_class()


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
    quiet_seconds = serializers.IntegerField(
        min_value=0,
        max_value=MAX_QUIET_SECONDS,
        allow_null=True,
        required=False,
        help_text="With an allow: for this long, hold back more of the same on this broadcast.",
    )
    spare_host = serializers.BooleanField(
        required=False, help_text="If a guest is at fault, cut or ban the guest alone, and not the stream."
    )


class DecisionInput(LeaseInput, RulingInput):
    user_id = serializers.CharField(
        max_length=NAME_LENGTH,
        allow_blank=True,
        allow_null=True,
        required=False,
        trim_whitespace=False,
        help_text="Decide only this person's findings. Those of anyone else move to a new case.",
    )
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


class ResolutionInput(NoteInput):
    outcome = serializers.ChoiceField(["upheld", "reversed"], help_text="What happens to the decision.")
