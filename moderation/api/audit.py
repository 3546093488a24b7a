from rest_framework import serializers

from moderation.api.viewsets import ResultsViewSet
from moderation.models import Ability, AuditEntry
from moderation.web.filters.audit import AuditFilter


class AuditEntrySerializer(serializers.ModelSerializer):
    class Meta:
        model = AuditEntry
        fields = ["id", "at", "event", "actor", "address", "subject", "details"]


class AuditViewSet(ResultsViewSet):
    """Who did what. `actor` is empty for a rule, a command, or someone who is not signed in."""

    queryset = AuditEntry.objects.all()
    serializer_class = AuditEntrySerializer
    filterset_class = AuditFilter
    read_ability = Ability.AUDIT
