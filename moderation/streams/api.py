from django.db.models import Prefetch
from rest_framework import serializers

from moderation.models import Stream, Watch
from moderation.streams.filters import StreamFilter
from moderation.web.viewsets import ResultsViewSet

LATEST_WATCHES = 50


class WatchSerializer(serializers.ModelSerializer):
    error = serializers.CharField(allow_null=True)

    class Meta:
        model = Watch
        fields = ["id", "account", "remote_id", "status", "error", "started_at", "ended_at"]


class StreamSerializer(serializers.ModelSerializer):
    watches = WatchSerializer(
        source="latest_watches", many=True, help_text=f"The latest {LATEST_WATCHES}, newest first."
    )

    class Meta:
        model = Stream
        fields = ["id", "name", "title", "user_id", "status", "created_at", "watches"]


class StreamViewSet(ResultsViewSet):
    """Rooms or channels of your platform."""

    queryset = Stream.objects.prefetch_related(
        Prefetch("watches", Watch.objects.order_by("-pk")[:LATEST_WATCHES], to_attr="latest_watches")
    )
    serializer_class = StreamSerializer
    filterset_class = StreamFilter
