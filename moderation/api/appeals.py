from django.db.models import QuerySet
from django.utils.translation import gettext as _
from django_filters import rest_framework as filters
from drf_spectacular.utils import extend_schema
from rest_framework import serializers, status
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from moderation.access import visibility
from moderation.api.viewsets import ResultsViewSet, read_input
from moderation.models import Ability, Appeal, AppealStatus, User
from moderation.review import appeals
from moderation.web.filters.base import IdFilter, PeriodFilterSet
from moderation.web.guards import user_of
from moderation.web.inputs import NoteField, ResolutionInput


class AppealSerializer(serializers.ModelSerializer):
    resolved_by = serializers.CharField(allow_null=True)

    class Meta:
        model = Appeal
        fields = ["id", "decision", "reason", "filed_at", "status", "resolved_by", "resolved_at", "note"]


class AppealInput(serializers.Serializer):
    decision = serializers.IntegerField(min_value=1, max_value=2**63 - 1)
    reason = NoteField()


class AppealFilter(PeriodFilterSet):
    time_field = "filed_at"

    status = filters.ChoiceFilter(choices=AppealStatus.choices)
    decision = IdFilter()


class AppealViewSet(ResultsViewSet):
    """Objections to violations, filed by your platform."""

    queryset = Appeal.objects.none()
    serializer_class = AppealSerializer
    filterset_class = AppealFilter
    write_ability = Ability.DRIVE

    def visible_to(self, user: User) -> QuerySet[Appeal]:
        return appeals.visible_to(user)

    @extend_schema(request=AppealInput, responses={201: AppealSerializer, 200: AppealSerializer})
    def create(self, request: Request) -> Response:
        """File an appeal. A repeat answers 200 with the same one."""
        given, user = read_input(AppealInput, request), user_of(request)
        if not (decision := visibility.decisions(user).filter(pk=given["decision"]).first()):
            raise serializers.ValidationError({"decision": [_("There is no such decision.")]})
        appeal, is_new = appeals.file(user, decision, given["reason"])
        return Response(AppealSerializer(appeal).data, status.HTTP_201_CREATED if is_new else status.HTTP_200_OK)

    @extend_schema(request=ResolutionInput)
    @action(detail=True, methods=["post"], write_ability=Ability.REVIEW)
    def resolve(self, request: Request, pk: str) -> Response:
        """Uphold or reverse the decision. Its own decider may not."""
        given = read_input(ResolutionInput, request)
        appeal = appeals.resolve(user_of(request), self.get_object(), given["outcome"], given["note"])
        return Response(AppealSerializer(appeal).data)
