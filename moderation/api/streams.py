from datetime import datetime
from typing import Any

from django.db.models import Exists, OuterRef, Prefetch, QuerySet, Subquery
from django.utils import timezone
from django.utils.translation import gettext as _
from drf_spectacular.utils import extend_schema, inline_serializer
from rest_framework import serializers, status
from rest_framework.decorators import action
from rest_framework.exceptions import NotFound
from rest_framework.request import Request
from rest_framework.response import Response

from moderation.access import visibility
from moderation.api.serializers import ConflictSerializer, DecisionSerializer
from moderation.api.spelling import ignored_fields
from moderation.api.viewsets import ResultsViewSet, read_input
from moderation.conflicts import Conflict
from moderation.enforcement.ban_queries import with_banned_until
from moderation.models import Ability, Ban, Broadcast, Stream, User, Verdict, Watch, prepared
from moderation.review import direct
from moderation.review.rulings import Ruling
from moderation.streams.broadcasters import set_viewers
from moderation.streams.legal_holds import set_legal_hold
from moderation.watches import registration, retrying, trouble
from moderation.watches.check_state import CheckState, CheckStates
from moderation.web.filters.streams import StreamFilter
from moderation.web.guards import user_of
from moderation.web.inputs import DirectInput, TagsField, reused
from moderation.web.lookups import stream_or_404
from moderation.web.pasted import PastedAddress
from vendors.models import Account
from vendors.no_vendor import NO_VENDOR
from vendors.playing import validate_play_address
from vendors.text import NAME_LENGTH

LATEST_WATCHES = 50
WATCHES = Watch.objects.exclude(account__vendor=NO_VENDOR).defer("source").order_by("-pk")
NO_SUCH_NAME = inline_serializer("NoSuchName", {"detail": serializers.CharField()})
VIEWERS = Broadcast.objects.filter(ended_at=None).order_by("-pk").values_list("viewers", flat=True)


class WatchSerializer(serializers.ModelSerializer):
    error = serializers.CharField(allow_null=True)
    stands_in_for = serializers.IntegerField(
        source="stands_in_for_id", allow_null=True, help_text="For a standby's check, the account that you asked for."
    )

    class Meta:
        model = Watch
        fields = ["id", "account", "remote_name", "remote_id", "status", "error", "started_at", "ended_at"]
        fields += ["stands_in_for"]


class StreamSerializer(serializers.ModelSerializer):
    check_state = serializers.ChoiceField(CheckState.choices, allow_null=True, help_text="Null when it is off air.")
    check_reason = serializers.CharField(allow_null=True, help_text="Why it is not simply `checked`.")
    watches = WatchSerializer(
        source="latest_watches", many=True, help_text=f"The latest {LATEST_WATCHES}, newest first."
    )
    banned_until = serializers.DateTimeField(allow_null=True, help_text="Null unless a ban covers it or its user.")
    viewers = serializers.IntegerField(allow_null=True, help_text="As your platform last said of this broadcast.")

    class Meta:
        model = Stream
        fields = [
            "id",
            "name",
            "title",
            "user_id",
            "status",
            "check_state",
            "check_reason",
            "banned_until",
            "viewers",
            "legal_hold",
            "created_at",
            "watches",
        ]


class RegisteredSerializer(StreamSerializer):
    ignored_fields = serializers.ListField(
        child=serializers.CharField(), help_text="The fields of the request that were unknown or unusable."
    )

    class Meta(StreamSerializer.Meta):
        fields = [*StreamSerializer.Meta.fields, "ignored_fields"]


class HoldInput(serializers.Serializer):
    held = serializers.BooleanField()


class NameInput(serializers.Serializer):
    name = serializers.CharField(max_length=NAME_LENGTH)


class WishInput(serializers.Serializer):
    account = serializers.PrimaryKeyRelatedField(
        queryset=Account.objects.real(), pk_field=serializers.IntegerField(min_value=0, max_value=2**63 - 1)
    )
    remote_name = serializers.CharField(
        max_length=NAME_LENGTH,
        required=False,
        allow_blank=True,
        help_text="The vendor's name for the stream, if it differs.",
    )
    options = serializers.DictField(required=False, help_text="Overrides of the account's options.")


class AudienceInput(serializers.Serializer):
    viewers = serializers.IntegerField(min_value=0, max_value=2**31 - 1)


class RegistrationInput(serializers.Serializer):
    newer_fields = ("tags", "viewers", "play_url")  # a call that once had them ignored must not fail on their form

    play_url = PastedAddress(
        max_length=2048,
        required=False,
        allow_blank=True,
        allow_null=True,
        validators=[validate_play_address],
        help_text="Where the live view pulls it from, if not from its source or its carrier.",
    )
    tags = TagsField(required=False, help_text="Your platform's tags for the user. They replace its earlier ones.")
    viewers = serializers.IntegerField(min_value=0, max_value=2**31 - 1, required=False)
    name = serializers.CharField(max_length=NAME_LENGTH)
    title = serializers.CharField(max_length=NAME_LENGTH, required=False, allow_blank=True, allow_null=True)
    user_id = serializers.CharField(max_length=NAME_LENGTH, required=False, allow_blank=True, allow_null=True)
    source = serializers.DictField(  # type: ignore[assignment]
        required=False,
        allow_null=True,
        help_text="`type` is url, agora, trtc, zego, volc or ali. The rest are its fields.",
    )
    watch = serializers.ListField(
        child=WishInput(),
        required=False,
        max_length=20,
        help_text="Without it, the accounts that watch by default. Empty for a stream that nobody is to check.",
    )


class StreamViewSet(ResultsViewSet):
    """Rooms or channels of your platform."""

    queryset = Stream.objects.all()
    serializer_class = StreamSerializer
    filterset_class = StreamFilter
    write_ability = Ability.DRIVE

    def visible_to(self, user: User) -> QuerySet[Stream]:
        latest = Prefetch("watches", WATCHES[:LATEST_WATCHES], to_attr="latest_watches")
        streams = super().visible_to(user).prefetch_related(latest)
        return with_banned_until(_with_viewers(streams), visibility.bans(user))

    def get_object(self) -> Stream:
        """A registration can take a stream in, whose id must go on working for a platform that has kept it."""
        return stream_or_404(int(self.kwargs["pk"]))

    def paginate_queryset(self, queryset: Any) -> Any:
        CheckStates().describe(page := super().paginate_queryset(queryset) or [])
        return page

    def retrieve(self, request: Request, *args: Any, **kwargs: Any) -> Response:
        return Response(self.current(self.get_object()))

    @extend_schema(request=RegistrationInput, responses={201: RegisteredSerializer, 200: RegisteredSerializer})
    def create(self, request: Request) -> Response:
        """Say that a stream is live. A repeat starts the watches that are not active, or whose options are new.

        A new source replaces all.
        """
        given = read_input(RegistrationInput, request)
        if "watch" in given:
            given["watch"] = [registration.Wish(**wish) for wish in given["watch"]]
        stream, is_new = registration.register(**given)
        ignored = ignored_fields(request)
        if "tags" in given and not stream.user_id:  # tags belong to a user
            ignored.append("tags")
        answer = {**self.current(stream), "ignored_fields": ignored}
        return Response(answer, status.HTTP_201_CREATED if is_new else status.HTTP_200_OK)

    @extend_schema(request=None)
    @action(detail=True, methods=["post"])
    def stop(self, request: Request, pk: str) -> Response:
        """Say that the stream has stopped. This ends its watches, not its broadcast."""
        registration.stop(stream := self.get_object())
        return Response(self.current(stream))

    @extend_schema(
        operation_id="streams_stop_by_name",
        request=NameInput,
        responses={200: StreamSerializer, 404: NO_SUCH_NAME, 409: ConflictSerializer},
    )
    @action(detail=False, methods=["post"], url_path="stop", url_name="stop-by-name")
    def stop_by_name(self, request: Request) -> Response:
        """The same, by the stream's name."""
        found = list(registration.named(read_input(NameInput, request)["name"])[:2])
        if not found:
            raise NotFound(_("No stream has this name."))
        if len(found) > 1:
            raise Conflict(_("Several accounts have reported a stream of this name. Stop one by its id."))
        registration.stop(stream := found[0])
        return Response(self.current(stream))

    @extend_schema(request=None)
    @action(detail=True, methods=["post"], write_ability=Ability.RETRY)
    def retry(self, request: Request, pk: str) -> Response:
        """Restart the stream's checks that have failed or fallen silent, with the source that they had."""
        retrying.retry_stream(stream := self.get_object())
        return Response(self.current(stream))

    @extend_schema(request=AudienceInput)
    @action(detail=True, methods=["post"])
    def audience(self, request: Request, pk: str) -> Response:
        """Say how many are watching now. Rules can test it."""
        set_viewers(stream := self.get_object(), read_input(AudienceInput, request)["viewers"])
        return Response(self.current(stream))

    @extend_schema(request=DirectInput, responses={201: DecisionSerializer, 409: ConflictSerializer})
    @action(detail=True, methods=["post"], write_ability=Ability.LEAD)
    def decide(self, request: Request, pk: str) -> Response:
        """Warn, cut or ban with no case. It needs a `reason` or a `note`."""
        ruling = Ruling(Verdict.VIOLATION, **read_input(DirectInput, request))
        decision = direct.on_stream(user_of(request), self.get_object(), ruling)
        return Response(DecisionSerializer(decision).data, status.HTTP_201_CREATED)

    @extend_schema(request=HoldInput)
    @action(detail=True, methods=["post"], write_ability=Ability.LEAD)
    def hold(self, request: Request, pk: str) -> Response:
        """Put the stream under legal hold, which keeps everything about it from being purged, or release it."""
        set_legal_hold(stream := self.get_object(), read_input(HoldInput, request)["held"])
        return Response(self.current(stream))

    @extend_schema(request=None)
    @action(detail=True, methods=["post"], write_ability=Ability.ADMINISTER)
    def acknowledge(self, request: Request, pk: str) -> Response:
        """End the warning about the stream's checks that Framewatch has given up closing."""
        trouble.acknowledge(stream := self.get_object())
        return Response(self.current(stream))

    def current(self, stream: Stream) -> Any:
        """The stream as the list would give it now."""
        fresh = _with_viewers_and_ban.first(stream.pk, timezone.now())
        fresh.latest_watches = _latest_watches(stream.pk)
        fresh.banned_until = None
        if fresh.is_banned:  # the caller may not be allowed to see each ban
            fresh.banned_until = visibility.bans(user_of(self.request)).covering(fresh, fresh.user_id).latest_end()
        CheckStates().describe([fresh])
        return reused(StreamSerializer).to_representation(fresh)


def _with_viewers(streams: QuerySet[Stream]) -> QuerySet[Stream]:
    return streams.annotate(viewers=Subquery(VIEWERS.filter(stream=OuterRef("pk"))[:1]))


@prepared.reading
def _with_viewers_and_ban(stream_id: int, now: datetime) -> QuerySet[Stream]:
    is_banned = Exists(Ban.objects.covering(OuterRef("pk"), OuterRef("user_id"), now))
    return _with_viewers(Stream.objects.filter(pk=stream_id)).annotate(is_banned=is_banned)


@prepared.reading
def _latest_watches(stream_id: int) -> QuerySet[Watch]:
    return WATCHES.filter(stream=stream_id)[:LATEST_WATCHES]
