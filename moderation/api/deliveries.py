from django.db.models import QuerySet
from django_filters import rest_framework as filters
from drf_spectacular.utils import extend_schema
from rest_framework import serializers, status
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from moderation.api.viewsets import ResultsViewSet
from moderation.intake.batches import replay
from moderation.models import Ability, Delivery, DeliveryStatus
from moderation.web.disclosure import show_delivery
from moderation.web.filters.base import IdFilter, PeriodFilterSet


class DeliverySerializer(serializers.ModelSerializer):
    error = serializers.CharField(allow_null=True, help_text="Why it failed or was ignored.")

    class Meta:
        model = Delivery
        fields = ["id", "account", "status", "error", "attempts", "is_polled", "received_at", "replayed_at"]


class DeliveryDetailSerializer(DeliverySerializer):
    body = serializers.SerializerMethodField(help_text="The message, without its secrets.")

    class Meta(DeliverySerializer.Meta):
        fields = [*DeliverySerializer.Meta.fields, "body"]

    def get_body(self, delivery: Delivery) -> str:
        return show_delivery(delivery)


class DeliveryFilter(PeriodFilterSet):
    time_field = "received_at"

    account = IdFilter()
    status = filters.ChoiceFilter(choices=DeliveryStatus.choices)


class DeliveryViewSet(ResultsViewSet):
    """Messages from vendors, as received."""

    read_ability = Ability.ADMINISTER
    filterset_class = DeliveryFilter

    def get_queryset(self) -> QuerySet[Delivery]:
        return Delivery.objects.defer("body")

    def get_serializer_class(self) -> type[DeliverySerializer]:
        return DeliveryDetailSerializer if self.action == "retrieve" else DeliverySerializer

    @extend_schema(request=None, responses={202: DeliverySerializer})
    @action(detail=True, methods=["post"])
    def replay(self, request: Request, pk: str) -> Response:
        """Parse the delivery again, and repair what the earlier parse made."""
        replay(Delivery.objects.filter(pk=self.get_object().pk))
        return Response(self.get_serializer(self.get_object()).data, status.HTTP_202_ACCEPTED)
