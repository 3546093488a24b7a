"""The live view's requests."""

import json
from contextlib import suppress
from datetime import datetime

import redis
from django.core import signing
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404
from kombu.exceptions import OperationalError
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from moderation.live import clips, viewing
from moderation.models import Ability, Broadcast, Decision, User
from moderation.web.guards import Page, user_of
from moderation.web.inputs import validated
from vendors.explanations import Explanation, Problem
from vendors.vocabulary import Category

FRAGMENTS = "/live/fragments/"
NO_BROKER = Explanation("The live view needs the broker, which is not answering.")


def serve_fragments(get_response: Page) -> Page:
    """Middleware that serves the live view's fragments. A session and its user would cost many times the answer."""

    def middleware(request: HttpRequest) -> HttpResponseBase:
        if request.path_info != FRAGMENTS:
            return get_response(request)
        run, after = (request.GET.get(name, "")[:64] for name in ("run", "after"))
        wishes = {name: name in request.GET for name in ("stills", "with_sound")}
        try:
            answer = viewing.news(request.headers.get("X-Ticket", ""), run, after, **wishes)
        except signing.BadSignature:
            return HttpResponse(status=403)
        except redis.RedisError:
            return HttpResponse(status=204)
        headers = {"X-Live": json.dumps(answer.facts), "Cache-Control": "no-store"}
        return HttpResponse(
            answer.data, "application/octet-stream", headers=headers | {"Content-Length": len(answer.data)}
        )

    return middleware


class LookInput(serializers.Serializer):
    user_id = serializers.CharField(allow_blank=True, trim_whitespace=False, default=None)
    stills = serializers.BooleanField(default=False)


class KeepInput(serializers.Serializer):
    broadcast = serializers.IntegerField(min_value=1, max_value=2**63 - 1)
    run = serializers.RegexField("^[0-9a-f]{32}$")
    since = serializers.FloatField(default=0)
    until = serializers.FloatField(default=0)


class FlagInput(serializers.Serializer):
    clip = serializers.CharField()
    category = serializers.ChoiceField(Category.choices)


class _LiveView(APIView):
    """What stands in the way is an answer like any other, in `message`."""

    schema = None

    def handle_exception(self, exc: Exception) -> Response:
        if isinstance(exc, Problem | redis.RedisError | OperationalError):
            return Response({"message": str(exc.reason if isinstance(exc, Problem) else NO_BROKER)})
        return super().handle_exception(exc)


class Look(_LiveView):
    write_ability = Ability.BROWSE

    def post(self, request: Request, pk: int) -> Response:
        given = validated(LookInput, request.data)
        broadcast = viewing.on_air(user_of(request), pk, given["user_id"])
        ticket, trouble = viewing.look(broadcast, stills=given["stills"])
        return Response({"ticket": ticket, "broadcast": broadcast.pk, "message": str(trouble or "")})


class Keep(_LiveView):
    write_ability = Ability.REVIEW

    def post(self, request: Request, pk: int) -> Response:
        """The broadcast may have ended a moment ago."""
        given, user = validated(KeepInput, request.data), user_of(request)
        broadcast = get_object_or_404(Broadcast, pk=given.pop("broadcast"), stream=pk)
        viewing.check_restriction(user, broadcast)
        return Response({"clip": clips.set_aside(user, broadcast.key, **given)})


class Flag(_LiveView):
    write_ability = Ability.REVIEW

    def post(self, request: Request) -> Response:
        given, user = validated(FlagInput, request.data), user_of(request)
        clips.flag(clips.fetch(user, given["clip"]), user, given["category"])
        return Response({"message": ""})


def watched_in(user: User, token: object) -> tuple[Broadcast, datetime] | None:
    with suppress(Problem, redis.RedisError):
        if token:
            clip = clips.fetch(user, str(token))
            return clip.broadcast, clip.seen_at
    return None


def attach_clip(user: User, token: object, decision: Decision) -> bool:
    """Attach the clip, if there is one, and return False if it is lost. The decision stands either way."""
    try:
        if token:
            clips.attach(clips.fetch(user, str(token)), decision)
    except (Problem, redis.RedisError):
        return False
    return True
