from typing import Any

from drf_spectacular.utils import extend_schema
from rest_framework import serializers, viewsets
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework_dataclasses.serializers import DataclassSerializer

from moderation.models import Ability
from moderation.reports import activity, present, quality, scorecard
from moderation.reports.periods import Period
from moderation.web.filters.base import within_calendar
from moderation.web.guards import user_of
from moderation.web.pasted import PastedMoment
from vendors.registry import vendor_choices
from vendors.vocabulary import Category


class PeriodQuery(serializers.Serializer):
    since = PastedMoment(required=False, validators=[within_calendar])
    until = PastedMoment(required=False, validators=[within_calendar])


class BandQuery(PeriodQuery):
    vendor = serializers.ChoiceField(vendor_choices())
    category = serializers.ChoiceField(Category.choices)


def _read(query: type[PeriodQuery], request: Request) -> dict[str, Any]:
    given = query(data=request.query_params)
    given.is_valid(raise_exception=True)
    values = dict(given.validated_data)
    return {"period": Period(values.pop("since", None), values.pop("until", None))} | values


def _serializer_for(figures: type) -> type[serializers.Serializer]:
    meta = type("Meta", (), {"dataclass": figures})
    return type(f"{figures.__name__}Serializer", (DataclassSerializer,), {"Meta": meta})


def _list_serializer_for(figures: type) -> type[serializers.Serializer]:
    """The same envelope as every other list."""
    fields = {"next": serializers.CharField(allow_null=True), "results": _serializer_for(figures)(many=True)}
    return type(f"{figures.__name__}ListSerializer", (serializers.Serializer,), fields)


PRESENT, ACTIVITY, QUALITY = map(_serializer_for, (present.Present, activity.Activity, quality.Quality))
VOLUMES, SCORES, BANDS = map(_list_serializer_for, (activity.Volume, scorecard.Score, scorecard.Band))


class ReportViewSet(viewsets.ViewSet):
    read_ability = Ability.OVERSEE

    @extend_schema(responses=PRESENT)
    @action(detail=False)
    def now(self, request: Request) -> Response:
        """Queues, people and trouble at this moment."""
        return Response(PRESENT(present.present(user_of(request))).data)

    @extend_schema(parameters=[PeriodQuery], responses=VOLUMES)
    @action(detail=False)
    def findings(self, request: Request) -> Response:
        """Findings by vendor and category, by the hour for up to two days, else by the day. It covers whole hours."""
        return Response(VOLUMES({"next": None, "results": activity.volumes(**_read(PeriodQuery, request))}).data)

    @extend_schema(parameters=[PeriodQuery], responses=ACTIVITY)
    @action(detail=False)
    def decisions(self, request: Request) -> Response:
        """The time from flag to decision and to enforcement, and each moderator's work."""
        return Response(ACTIVITY(activity.activity(**_read(PeriodQuery, request))).data)

    @extend_schema(parameters=[PeriodQuery], responses=SCORES)
    @action(detail=False)
    def vendors(self, request: Request) -> Response:
        """For each vendor and category, the findings that people decided, and how many they upheld."""
        return Response(SCORES({"next": None, "results": scorecard.scorecard(**_read(PeriodQuery, request))}).data)

    @extend_schema(parameters=[BandQuery], responses=BANDS)
    @action(detail=False)
    def thresholds(self, request: Request) -> Response:
        """The same for one vendor and category, by score."""
        return Response(BANDS({"next": None, "results": scorecard.bands(**_read(BandQuery, request))}).data)

    @extend_schema(parameters=[PeriodQuery], responses=QUALITY)
    @action(detail=False)
    def quality(self, request: Request) -> Response:
        """Agreement in second looks, and what samples of passed frames turned up."""
        return Response(QUALITY(quality.quality(**_read(PeriodQuery, request))).data)
