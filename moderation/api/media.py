"""Hand our copy to someone who may see it. Ranges let a player seek."""

import re
from pathlib import PurePath
from typing import Any

from django.db.models import BooleanField, ExpressionWrapper, F, QuerySet
from django.db.models.fields.files import FieldFile
from django.http import FileResponse, Http404, HttpResponse, HttpResponseBase
from rest_framework.request import Request

from moderation.access import visibility
from moderation.api.viewsets import FixedFormatView
from moderation.evidence.media import NotMedia, inspect
from moderation.models import Ability, AuditEvent, Evidence, EvidenceStatus, Queue
from moderation.models.queues import RESTRICTED_QUEUES
from moderation.records import audit
from moderation.web.guards import user_of

BYTE_RANGE = re.compile(r"bytes=([0-9]{0,18})-([0-9]{0,18})")


class EvidenceView(FixedFormatView):
    read_ability = Ability.READ
    schema = None

    def get(self, request: Request, pk: int, small: bool = False, original: bool = False) -> HttpResponseBase:
        evidence = _stored(pk, visibility.hidden_queues(user_of(request))).first()
        if evidence is None:
            raise Http404
        is_restricted = evidence.is_restricted
        if is_restricted:
            audit.record(AuditEvent.RESTRICTED_VIEW, f"evidence {pk}", case=evidence.case_id, thumbnail=small)
        response: HttpResponseBase
        try:
            if original:  # it can be too large to read at once
                response = FileResponse(
                    evidence.file.open("rb"), as_attachment=True, content_type=evidence.content_type
                )
                response.block_size = 2**18
            else:
                response = _shown_response(evidence, request.headers.get("Range", ""), small=small)
        except (FileNotFoundError, ValueError, NotMedia):
            raise Http404 from None
        response["Cache-Control"] = "no-store" if is_restricted else "private, max-age=600"
        response["Content-Security-Policy"] = "sandbox; default-src 'none'; img-src 'self'; media-src 'self'"
        return response


def _stored(pk: int, hidden: list[int]) -> QuerySet[Any]:
    is_restricted = visibility.is_evidence_of(Queue.objects.filter(RESTRICTED_QUEUES))
    copies = visibility.evidence_outside(hidden).filter(pk=pk, status=EvidenceStatus.STORED)
    return copies.annotate(case_id=F("finding__case"), is_restricted=ExpressionWrapper(is_restricted, BooleanField()))


def _shown_response(evidence: Evidence, range_header: str, *, small: bool) -> HttpResponse:
    file = evidence.thumbnail if small and evidence.thumbnail else evidence.rendition or evidence.file
    response = _thumbnail_response(evidence) if small else _file_response(file, range_header)
    response["Content-Type"] = "image/jpeg" if small or evidence.rendition else evidence.content_type
    response["Content-Disposition"] = f'inline; filename="{PurePath(str(file.name)).name}"'
    response["Accept-Ranges"] = "bytes"
    return response


def _thumbnail_response(evidence: Evidence) -> HttpResponse:
    if not evidence.thumbnail_url:
        raise Http404
    with (evidence.thumbnail or evidence.file).open("rb") as file:
        return HttpResponse(file.read() if evidence.thumbnail else inspect(file.read()).thumbnail)


def _file_response(file: FieldFile, range_header: str) -> HttpResponse:
    with file.open("rb"):
        match = BYTE_RANGE.fullmatch(range_header)
        if not match or not any(match.groups()):
            return HttpResponse(file.read())
        size = file.size
        start, end = match.groups()
        if start:
            first, last = int(start), min(int(end or size), size - 1)
        else:  # `bytes=-500` asks for the last 500
            first, last = max(size - int(end), 0), size - 1
        if first > last:
            return HttpResponse(status=416, headers={"Content-Range": f"bytes */{size}"})
        file.seek(first)
        headers = {"Content-Range": f"bytes {first}-{last}/{size}"}
        return HttpResponse(file.read(last - first + 1), status=206, headers=headers)
