"""What a reviewer sends, by the API or from a page."""

import threading
from typing import Any

from django.core.exceptions import ValidationError
from django.utils.translation import gettext as _
from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from moderation.models import ActionKind, DecisionReason, Queue, Scope, Verdict
from moderation.models.policy import MAX_QUIET_SECONDS
from moderation.models.verdicts import MAX_BAN_SECONDS
from moderation.streams.broadcasters import clean_tags
from moderation.web.lookups import queues_called
from moderation.web.parsers import API_LIST
from vendors.text import NAME_LENGTH
from vendors.vocabulary import Category

NOTE_LENGTH = 2000

MAX_CASES = 200


class _ThreadsSerializers(threading.local):
    def __init__(self) -> None:
        self.by_class: dict[type[serializers.Serializer], serializers.Serializer] = {}


_serializers = _ThreadsSerializers()


def reused(serializer_class: type[serializers.Serializer]) -> serializers.Serializer:
    """This thread's own instance, since making a serializer's fields costs more than using them.

    Call only `run_validation` and `to_representation`, which leave nothing behind in it.
    """
    if serializer_class not in _serializers.by_class:
        _serializers.by_class[serializer_class] = serializer_class()
    return _serializers.by_class[serializer_class]


def validated(serializer_class: type[serializers.Serializer], data: Any) -> dict[str, Any]:
    """The data as the serializer cleans it. Raises DRF's `ValidationError`."""
    return dict(reused(serializer_class).run_validation(data))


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


@extend_schema_field({"oneOf": [{"type": "string"}, {"type": "integer"}], "nullable": True})
class DecisionReasonField(serializers.Field):
    def __init__(self) -> None:
        super().__init__(required=False, allow_null=True, help_text="The code or id of one of `reasons/`.")

    def to_representation(self, value: DecisionReason) -> str:
        return value.code

    def to_internal_value(self, data: Any) -> DecisionReason | None:
        if data == "":
            return None
        reasons = list(DecisionReason.objects.all())
        for reason in reasons:
            if str(data) in (reason.code, str(reason.pk)):
                return reason
        codes = ", ".join(each.code for each in reasons)
        raise serializers.ValidationError(_("There is no such reason. The codes are: %(codes)s.") % {"codes": codes})


class TagsField(serializers.ListField):
    child = serializers.CharField(allow_blank=True)

    def to_internal_value(self, data: Any) -> list[str]:
        try:
            return clean_tags(super().to_internal_value(data))
        except ValidationError as error:
            raise serializers.ValidationError(error.messages) from None


class PenaltyInput(NoteInput):
    category = serializers.ChoiceField(Category.choices, allow_null=True, allow_blank=True, required=False)
    action = serializers.ChoiceField(ActionKind.choices, required=False)
    ban_seconds = serializers.IntegerField(min_value=1, max_value=MAX_BAN_SECONDS, allow_null=True, required=False)
    scope = serializers.ChoiceField(Scope.choices, required=False, help_text="Of a ban. By default, the stream.")
    reason = DecisionReasonField()


class DirectInput(PenaltyInput):
    action = serializers.ChoiceField(ActionKind.choices)
    user_id = serializers.CharField(
        max_length=NAME_LENGTH,
        allow_blank=True,
        required=False,
        trim_whitespace=False,
        help_text="On a stream: whom you mean. If it has changed hands, the answer is 409.",
    )


class RulingInput(PenaltyInput):
    verdict = serializers.ChoiceField(Verdict.choices)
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
