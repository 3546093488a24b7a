"""Hand our copy to someone who may see it. Ranges let a player seek."""

import re
from pathlib import PurePath
from typing import Any

from django.db.models import QuerySet
from django.db.models.fields.files import FieldFile
from django.http import Http404, HttpResponse
from django.shortcuts import get_object_or_404
from rest_framework.request import Request

from moderation.access import visibility
from moderation.api.viewsets import FixedFormatView
from moderation.models import Ability, AuditEvent, EvidenceStatus, Queue
from moderation.models.queues import RESTRICTED_QUEUES
from moderation.records import audit
from moderation.web.guards import user_of

BYTE_RANGE = re.compile(r"bytes=([0-9]{0,18})-([0-9]{0,18})")


class EvidenceView(FixedFormatView):
    read_ability = Ability.READ
    schema = None

    def get(self, request: Request, pk: int, small: bool = False) -> HttpResponse:
        # Another copy of a restricted frame is as restricted as the first.
        copies: QuerySet[Any] = (
            visibility.evidence(user_of(request)).select_related("finding__case__queue").defer("finding__details")
        )
        copies = copies.annotate(shows_restricted=visibility.is_frame_in(Queue.objects.filter(RESTRICTED_QUEUES)))
        evidence = get_object_or_404(copies, pk=pk, status=EvidenceStatus.STORED)
        case = evidence.finding.case
        is_restricted = evidence.shows_restricted or bool(case and case.queue.is_restricted)
        if is_restricted:
            audit.record(AuditEvent.RESTRICTED_VIEW, f"evidence {pk}", case=evidence.finding.case_id, thumbnail=small)
        file = evidence.thumbnail if small else evidence.file
        try:
            response = _respond(file, request.headers.get("Range", ""))
        except (FileNotFoundError, ValueError):
            raise Http404 from None
        response["Content-Type"] = "image/jpeg" if small else evidence.content_type
        response["Content-Disposition"] = f'inline; filename="{PurePath(str(file.name)).name}"'
        response["Accept-Ranges"] = "bytes"
        response["Cache-Control"] = "no-store" if is_restricted else "private, max-age=600"
        response["Content-Security-Policy"] = "sandbox; default-src 'none'; img-src 'self'; media-src 'self'"
        return response


def _respond(file: FieldFile, range_header: str) -> HttpResponse:
    with file.open("rb"):
        match = BYTE_RANGE.fullmatch(range_header)
        if not match or not any(match.groups()):
            return HttpResponse(file.read())
        size = file.size
        if match[1]:
            first, last = int(match[1]), min(int(match[2] or size), size - 1)
        else:
            first, last = max(size - int(match[2]), 0), size - 1
        if first > last:
            return HttpResponse(status=416, headers={"Content-Range": f"bytes */{size}"})
        file.seek(first)
        return HttpResponse(
            file.read(last - first + 1), status=206, headers={"Content-Range": f"bytes {first}-{last}/{size}"}
        )
