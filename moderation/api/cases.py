from django.db.models import QuerySet
from drf_spectacular.utils import extend_schema
from rest_framework import status
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from moderation.access import visibility
from moderation.api.serializers import (
    CaseSerializer,
    ClaimSerializer,
    ConflictSerializer,
    DecisionSerializer,
    NewDecisionSerializer,
    OutcomeSerializer,
    QueueSerializer,
)
from moderation.api.viewsets import ResultsViewSet, read_input
from moderation.models import Ability, Case, Decision, Queue, User
from moderation.review import bulk, claims, decisions
from moderation.web.filters.cases import CaseFilter, DecisionFilter
from moderation.web.guards import user_of
from moderation.web.inputs import (
    BulkInput,
    DecisionInput,
    EscalationInput,
    LeaseInput,
    NoteInput,
    QueueChoice,
    reused,
)


class QueueViewSet(ResultsViewSet):
    """Where cases wait."""

    queryset = Queue.objects.all()
    serializer_class = QueueSerializer


class CaseViewSet(ResultsViewSet):
    """The undecided findings of one stream in one queue."""

    queryset = Case.objects.none()
    serializer_class = CaseSerializer
    filterset_class = CaseFilter
    write_ability = Ability.REVIEW

    def visible_to(self, user: User) -> QuerySet[Case]:
        return visibility.cases(user).select_related("stream", "queue", "holder")

    @extend_schema(request=BulkInput, responses=OutcomeSerializer(many=True))
    @action(
        detail=False,
        methods=["post"],
        url_path="decide-many",
        write_ability=Ability.LEAD,
        pagination_class=None,
        filter_backends=[],
    )
    def decide_many(self, request: Request) -> Response:
        """Decide each case, unless someone holds it or it has changed since the version given."""
        given = read_input(BulkInput, request)
        versions = [(case["id"], case["version"]) for case in given.pop("cases")]
        outcomes = bulk.decide_many(user_of(request), versions, decisions.Ruling(**given))
        return Response(OutcomeSerializer(outcomes, many=True).data)

    @extend_schema(request=QueueChoice, responses={200: ClaimSerializer, 204: None})
    @action(detail=False, methods=["post"])
    def claim(self, request: Request) -> Response:
        """Take the most urgent free case, or get back the one you hold."""
        if case := claims.claim(user_of(request), **read_input(QueueChoice, request)):
            return Response(reused(ClaimSerializer).to_representation(case))
        return Response(status=status.HTTP_204_NO_CONTENT)

    @extend_schema(request=LeaseInput, responses={200: ClaimSerializer, 409: ConflictSerializer})
    @action(detail=True, methods=["post"])
    def renew(self, request: Request, pk: str) -> Response:
        """Keep the case for another lease."""
        case = claims.renew(user_of(request), int(pk), **read_input(LeaseInput, request))
        return Response(reused(ClaimSerializer).to_representation(case))

    @extend_schema(request=LeaseInput, responses={200: CaseSerializer, 409: ConflictSerializer})
    @action(detail=True, methods=["post"])
    def release(self, request: Request, pk: str) -> Response:
        """Let the lease run out now."""
        return self.answer(claims.release(user_of(request), int(pk), **read_input(LeaseInput, request)))

    @extend_schema(request=LeaseInput, responses={200: CaseSerializer, 409: ConflictSerializer})
    @action(detail=True, methods=["post"])
    def skip(self, request: Request, pk: str) -> Response:
        """Leave the case to others."""
        return self.answer(claims.skip(user_of(request), int(pk), **read_input(LeaseInput, request)))

    @extend_schema(request=EscalationInput, responses={200: CaseSerializer, 409: ConflictSerializer})
    @action(detail=True, methods=["post"])
    def escalate(self, request: Request, pk: str) -> Response:
        """Hand the case to the leads. The answer is the case that its findings are in now."""
        return self.answer(claims.escalate(user_of(request), int(pk), **read_input(EscalationInput, request)))

    @extend_schema(
        request=DecisionInput, responses={201: DecisionSerializer, 200: DecisionSerializer, 409: ConflictSerializer}
    )
    @action(detail=True, methods=["post"])
    def decide(self, request: Request, pk: str) -> Response:
        """Decide the findings that the case had at `version`. A repeat answers 200 with the same decision."""
        given = read_input(DecisionInput, request)
        lease, version = given.pop("lease"), given.pop("version")
        decision, is_new = decisions.decide(user_of(request), int(pk), lease, version, decisions.Ruling(**given))
        if is_new:
            return Response(reused(NewDecisionSerializer).to_representation(decision), status.HTTP_201_CREATED)
        return Response(DecisionSerializer(decision).data)

    @extend_schema(request=EscalationInput, responses={204: None, 409: ConflictSerializer})
    @action(detail=True, methods=["post"])
    def restrict(self, request: Request, pk: str) -> Response:
        """Send the case, undecided, to the restricted queue."""
        claims.restrict(user_of(request), int(pk), **read_input(EscalationInput, request))
        return Response(status=status.HTTP_204_NO_CONTENT)

    @extend_schema(request=None, responses={200: ClaimSerializer, 409: ConflictSerializer})
    @action(detail=True, methods=["post"], url_path="take-over", write_ability=Ability.LEAD)
    def take_over(self, request: Request, pk: str) -> Response:
        """Claim this case, even if someone else holds it."""
        return Response(ClaimSerializer(claims.take_over(user_of(request), int(pk))).data)

    def answer(self, case: Case) -> Response:
        return Response(CaseSerializer(case).data)


class DecisionViewSet(ResultsViewSet):
    """Verdicts on cases."""

    queryset = Decision.objects.none()
    serializer_class = DecisionSerializer
    filterset_class = DecisionFilter
    write_ability = Ability.REVIEW

    def visible_to(self, user: User) -> QuerySet[Decision]:
        return (
            visibility.decisions(user)
            .select_related("stream", "decided_by", "undo")
            .prefetch_related("actions__account")
        )

    @extend_schema(request=NoteInput, responses={200: DecisionSerializer})
    @action(detail=True, methods=["post"])
    def undo(self, request: Request, pk: str) -> Response:
        """Reverse the decision and reopen its findings."""
        decision = decisions.undo(user_of(request), int(pk), **read_input(NoteInput, request))
        return Response(DecisionSerializer(decision).data)
