from typing import Any

from django.conf import settings
from django.db.models import QuerySet
from drf_spectacular.utils import extend_schema, extend_schema_field
from rest_framework import serializers, status
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from moderation.access import visibility
from moderation.api.viewsets import ResultsViewSet
from moderation.cases.findings import in_full
from moderation.evidence.copying import retry_copies
from moderation.models import Ability, Evidence, EvidenceStatus, Finding, Label, User
from moderation.web.disclosure import disclose
from moderation.web.filters.findings import FindingFilter
from vendors.no_vendor import NO_VENDOR


@extend_schema_field({"type": "string", "format": "uri", "nullable": True})
class PublicLinkField(serializers.ReadOnlyField):
    def to_representation(self, value: str) -> str:
        return settings.PUBLIC_URL + value


class BoxSerializer(serializers.Serializer):
    left = serializers.FloatField()
    top = serializers.FloatField()
    width = serializers.FloatField()
    height = serializers.FloatField()
    rotate = serializers.FloatField(help_text="Degrees anticlockwise about the top left corner.")
    unit = serializers.ChoiceField(["pixel", "fraction"])
    text = serializers.CharField()


class LabelSerializer(serializers.ModelSerializer):
    keywords = serializers.ListField(child=serializers.CharField())
    boxes = BoxSerializer(many=True)

    class Meta:
        model = Label
        fields = [
            "category",
            "code",
            "sub_label",
            "description",
            "description_en",
            "score",
            "keywords",
            "boxes",
            "is_descriptive",
        ]


class ContextSerializer(serializers.ModelSerializer):
    url = PublicLinkField(source="original_url")
    error = serializers.CharField(allow_null=True)

    class Meta:
        model = Evidence
        fields = ["status", "url", "error"]


class FindingListSerializer(serializers.ListSerializer):
    def to_representation(self, data: Any) -> list[Any]:
        disclose(findings := list(data))
        return super().to_representation(findings)


class FindingSerializer(serializers.ModelSerializer):
    account = serializers.IntegerField(source="source_account.pk", allow_null=True)
    vendor = serializers.CharField(
        source="source_account.vendor", default=NO_VENDOR, help_text="`none` for a complaint, or what was seen live."
    )
    stream_name = serializers.CharField(source="stream.name")
    is_guest = serializers.BooleanField(help_text="The vendor names someone other than the broadcast's own user.")
    evidence_status = serializers.ChoiceField(
        EvidenceStatus.choices, source="main_evidence.status", default=EvidenceStatus.NONE.value
    )
    evidence_url = PublicLinkField(source="main_evidence.original_url", allow_null=True, help_text="The original.")
    evidence_sha256 = serializers.CharField(source="main_evidence.sha256", default="", help_text="Of the original.")
    display_url = PublicLinkField(source="main_evidence.url", allow_null=True, help_text="What a browser can show.")
    evidence_error = serializers.CharField(source="main_evidence.error", allow_null=True)
    thumbnail_url = PublicLinkField(source="main_evidence.thumbnail_url", allow_null=True)
    context_evidence = ContextSerializer(many=True, help_text="The frames or the clip that came just before.")
    labels = LabelSerializer(many=True)
    regions = BoxSerializer(many=True, help_text="Located things that belong to no label, such as faces.")
    details = serializers.DictField(help_text="The vendor's whole message, without its secrets.")

    class Meta:
        model = Finding
        fields = [
            *("id", "account", "vendor", "stream", "stream_name", "case", "case_version", "joined"),
            *("user_id", "is_guest", "origin", "kind", "suggestion", "captured_at", "received_at", "text"),
            *("evidence_status", "evidence_url", "evidence_error", "thumbnail_url", "context_evidence"),
            *("evidence_sha256", "display_url"),
            *("labels", "regions", "details"),
        ]
        list_serializer_class = FindingListSerializer

    def to_representation(self, instance: Finding) -> dict[str, Any]:
        if not isinstance(self.parent, FindingListSerializer):
            disclose([instance])
        return super().to_representation(instance)


class FindingViewSet(ResultsViewSet):
    """Screenshots and clips, with what the vendor saw in them."""

    queryset = Finding.objects.none()
    serializer_class = FindingSerializer
    filterset_class = FindingFilter
    write_ability = Ability.REVIEW

    def visible_to(self, user: User) -> QuerySet[Finding]:
        return in_full(visibility.findings(user))

    @extend_schema(request=None, responses={202: FindingSerializer})
    @action(detail=True, methods=["post"], url_path="retry-evidence")
    def retry_evidence(self, request: Request, pk: str) -> Response:
        """Try again to copy the evidence that failed."""
        retry_copies(self.get_object())
        return Response(self.get_serializer(self.get_object()).data, status.HTTP_202_ACCEPTED)
