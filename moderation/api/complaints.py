from typing import Any

from django.db.models import QuerySet
from django.utils.translation import gettext as _
from drf_spectacular.utils import extend_schema
from rest_framework import serializers, status
from rest_framework.exceptions import Throttled
from rest_framework.request import Request
from rest_framework.response import Response

from moderation.access import visibility
from moderation.api.viewsets import ResultsViewSet, read_input
from moderation.cases.complaints import findings_of, with_statements
from moderation.intake import additions, complaints
from moderation.models import Ability, Complaint, Statement, User
from moderation.web.disclosure import disclose
from moderation.web.filters.base import within_calendar
from moderation.web.filters.people import ComplaintFilter
from moderation.web.inputs import NOTE_LENGTH
from moderation.web.pasted import PastedAddress, PastedMoment
from vendors.forms import validate_http_url
from vendors.payload import URL_LENGTH
from vendors.text import NAME_LENGTH, clean
from vendors.vocabulary import Category

SECONDS_UNTIL_ROOM = 60  # a guess: a full complaint makes way for a new one when it is decided


class ComplaintListSerializer(serializers.ListSerializer):
    def to_representation(self, data: Any) -> list[Any]:
        rows = list(data)
        disclose(findings_of(rows))
        return super().to_representation(rows)


class StatementSerializer(serializers.ModelSerializer):
    case = serializers.IntegerField(source="finding.case_id")

    class Meta:
        model = Statement
        fields = ["finding", "case", "category", "text", "made_at"]


class ComplaintSerializer(serializers.ModelSerializer):
    case = serializers.IntegerField(source="finding.case_id")
    stream = serializers.IntegerField(source="finding.stream_id")
    stream_name = serializers.CharField(source="finding.stream.name")
    statements = StatementSerializer(many=True, help_text="What the viewer first said, and then each addition.")

    class Meta:
        model = Complaint
        fields = [
            *("id", "case", "status", "stream", "stream_name", "reporter_id", "category", "text", "filed_at"),
            "statements",
        ]
        list_serializer_class = ComplaintListSerializer


class ComplaintInput(serializers.Serializer):
    stream_name = serializers.CharField(max_length=NAME_LENGTH)
    reporter_id = serializers.CharField(max_length=NAME_LENGTH)
    category = serializers.ChoiceField(Category.choices)
    text = serializers.CharField(required=False, allow_blank=True, allow_null=True, help_text="A long one is cut.")
    image_url = PastedAddress(
        max_length=URL_LENGTH, required=False, allow_blank=True, allow_null=True, validators=[validate_http_url]
    )
    seen_at = PastedMoment(
        required=False, allow_null=True, validators=[within_calendar], help_text="When the viewer saw it, if not now."
    )
    user_id = serializers.CharField(
        max_length=NAME_LENGTH, required=False, allow_blank=True, allow_null=True, help_text="If it is about a guest."
    )

    def to_internal_value(self, data: Any) -> Any:
        """No odd character in a viewer's words may keep their complaint from a moderator."""
        if isinstance(data, dict) and isinstance(data.get("text"), str):
            data = data | {"text": clean(data["text"], NOTE_LENGTH)}
        return super().to_internal_value(data)


class ComplaintViewSet(ResultsViewSet):
    """Viewers' reports, filed by your platform."""

    queryset = Complaint.objects.none()
    serializer_class = ComplaintSerializer
    filterset_class = ComplaintFilter
    write_ability = Ability.DRIVE

    def visible_to(self, user: User) -> QuerySet[Complaint]:
        return with_statements(visibility.complaints(user))

    def get_object(self) -> Any:
        complaint = super().get_object()
        disclose(findings_of([complaint]))
        return complaint

    @extend_schema(request=ComplaintInput, responses={201: ComplaintSerializer, 200: ComplaintSerializer, 429: None})
    def create(self, request: Request) -> Response:
        """File a complaint. While the reporter has one open, what is new is added to it, and the answer is 200."""
        given = {name: value for name, value in read_input(ComplaintInput, request).items() if value}
        try:
            complaint, is_new = complaints.file(complaints.stream_called(given.pop("stream_name")), **given)
        except complaints.TooMany as excess:
            raise Throttled(excess.seconds, _("This reporter has filed too many complaints.")) from None
        except additions.ComplaintFull:
            refusal = _("This reporter has added too much to one complaint, so this was not kept. Send it again later.")
            raise Throttled(SECONDS_UNTIL_ROOM, refusal) from None
        return Response(ComplaintSerializer(complaint).data, status.HTTP_201_CREATED if is_new else status.HTTP_200_OK)
