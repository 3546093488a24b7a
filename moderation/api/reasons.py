import copy
from typing import Any

from rest_framework import serializers, viewsets

from moderation.api.spelling import Respelling
from moderation.api.viewsets import ID_PATTERN
from moderation.models import Ability, DecisionReason
from moderation.rules.reasons import delete_reason
from moderation.web.filters.base import PeriodFilterSet


class ReasonSerializer(serializers.ModelSerializer):
    class Meta:
        model = DecisionReason
        fields = "__all__"

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        draft = copy.copy(self.instance) if self.instance else DecisionReason()
        vars(draft).update(attrs)
        draft.clean()
        return attrs


class ReasonViewSet(Respelling, viewsets.ModelViewSet):
    """Why something is a violation. A decision keeps the words that its reason had."""

    queryset = DecisionReason.objects.all()
    serializer_class = ReasonSerializer
    filterset_class = PeriodFilterSet
    lookup_value_regex = ID_PATTERN
    read_ability, write_ability = Ability.READ, Ability.LEAD

    def perform_destroy(self, instance: DecisionReason) -> None:
        delete_reason(instance)
