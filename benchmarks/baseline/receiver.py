"""It commits once for each callback, saves only the labels that hit, and copies no image."""

import hashlib
import hmac
import time
from typing import Any

from django.db import transaction
from django.urls import path
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from benchmarks.baseline.models import Case, Frame, Label, Stream
from benchmarks.traffic import CALLBACK_KEY

RESULT_LISTS = ("labelResults", "objectResults", "ocrResults")


class Callback(APIView):
    authentication_classes = []

    def post(self, request: Request) -> Response:
        message: Any = request.data
        expected = hashlib.md5(f"{CALLBACK_KEY}{message['t']}".encode()).hexdigest()
        if not hmac.compare_digest(expected, message["sign"]) or message["t"] < time.time():
            return Response({"code": 2}, 401)
        with transaction.atomic():
            stream, _ = Stream._default_manager.get_or_create(name=message["streamId"])
            fields = {"stream": stream, "suggestion": message["suggestion"], "payload": message}
            frame, is_new = Frame._default_manager.get_or_create(url=message["img"], defaults=fields)
            if is_new and frame.suggestion != "Pass":
                hits = [hit for name in RESULT_LISTS for hit in message[name] if hit["HitFlag"]]
                Label._default_manager.bulk_create(Label(frame=frame, name=h["Label"], score=h["Score"]) for h in hits)
                Case._default_manager.create(frame=frame)
        return Response({"code": 0})


urlpatterns = [path("callback/", Callback.as_view())]
