from typing import Any

from django.db.models import QuerySet
from rest_framework import viewsets
from rest_framework.renderers import JSONRenderer
from rest_framework.request import Request
from rest_framework.serializers import ModelSerializer, Serializer
from rest_framework.views import APIView

from moderation.api.spelling import respelled
from moderation.models import Ability, User
from moderation.web.inputs import reused, validated

ID_PATTERN = "[0-9]{1,18}"


class ResultsViewSet(viewsets.ReadOnlyModelViewSet):
    """A list and its items, for every role."""

    lookup_value_regex = ID_PATTERN
    read_ability = Ability.READ

    def get_queryset(self) -> QuerySet:
        user = self.request.user  # nobody, when the schema is being made
        return self.visible_to(user) if isinstance(user, User) else super().get_queryset()

    def visible_to(self, user: User) -> QuerySet:
        return super().get_queryset()


def read_input(serializer_class: type[Serializer], request: Request) -> dict[str, Any]:
    data = respelled(reused(serializer_class), request)
    if isinstance(data, dict) and not issubclass(serializer_class, ModelSerializer):
        return validated(serializer_class, data)
    serializer = serializer_class(data=data)
    serializer.is_valid(raise_exception=True)
    return dict(serializer.validated_data)


class FixedFormatView(APIView):
    """Answers in its own format, and its errors in JSON, whatever the client says that it accepts."""

    def perform_content_negotiation(self, request: Request, force: bool = False) -> Any:
        return JSONRenderer(), JSONRenderer.media_type
