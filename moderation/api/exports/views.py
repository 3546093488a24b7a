import contextvars
from collections.abc import Callable, Iterator
from operator import itemgetter
from typing import Any

from django.db.models import QuerySet
from django.http import StreamingHttpResponse
from django.shortcuts import get_object_or_404
from django.utils import timezone, translation
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework.exceptions import ValidationError
from rest_framework.request import Request

from moderation.access import visibility
from moderation.api.cases import DecisionViewSet
from moderation.api.complaints import ComplaintSerializer, ComplaintViewSet
from moderation.api.exports import archive, tables
from moderation.api.findings import FindingSerializer, FindingViewSet
from moderation.api.serializers import DecisionSerializer
from moderation.api.viewsets import FixedFormatView
from moderation.models import Ability, AuditEvent, User
from moderation.records import audit
from moderation.web.filters.cases import DecisionFilter
from moderation.web.filters.findings import FindingFilter
from moderation.web.filters.people import ComplaintFilter
from moderation.web.guards import user_of
from vendors.text import clean


def _plain(names: str) -> tables.Columns:
    return {name: itemgetter(name) for name in names.split()}


FINDING_COLUMNS: tables.Columns = _plain(
    "id received_at captured_at vendor stream stream_name case kind suggestion text evidence_status"
) | {
    "categories": lambda row: " ".join(dict.fromkeys(label["category"] for label in row["labels"])),
    "score": lambda row: max((label["score"] for label in row["labels"] if label["score"] is not None), default=None),
    "keywords": lambda row: "; ".join(word for label in row["labels"] for word in label["keywords"]),
    "user_id": lambda row: row["user_id"],
    "origin": lambda row: row["origin"],
}
DECISION_COLUMNS = (
    _plain(
        "id decided_at case stream stream_name user_id verdict category action ban_seconds note decided_by undone_at"
    )
    | {"rule": lambda row: row["rule"] and row["rule"]["name"]}
    | _plain("scope reason")
)
COMPLAINT_COLUMNS = _plain("id filed_at case stream stream_name reporter_id category text status") | {
    "categories": lambda row: " ".join(dict.fromkeys(statement["category"] for statement in row["statements"]))
}


TABLES: dict[str, tuple[Callable[[User], QuerySet], Any, Any, tables.Columns]] = {
    "findings": (FindingViewSet().visible_to, FindingFilter, FindingSerializer, FINDING_COLUMNS),
    "decisions": (DecisionViewSet().visible_to, DecisionFilter, DecisionSerializer, DECISION_COLUMNS),
    "complaints": (ComplaintViewSet().visible_to, ComplaintFilter, ComplaintSerializer, COMPLAINT_COLUMNS),
}


def _download(request: Request, name: str, content_type: str, content: Iterator[bytes]) -> StreamingHttpResponse:
    filters = {clean(key, 50): clean(str(value), 255) for key, value in request.query_params.items() if value}
    audit.record(AuditEvent.EXPORT, name, filters=filters)
    language, zone = translation.get_language(), timezone.get_current_timezone()
    during_request = contextvars.copy_context()

    def read() -> bytes | None:
        with translation.override(language), timezone.override(zone):
            return next(content, None)

    def as_requested() -> Iterator[bytes]:
        """Read the body in the request's language, zone and audit context, which the middleware has undone by then."""
        while True:
            if (part := during_request.run(read)) is None:
                return
            yield part

    headers = {"Content-Disposition": f'attachment; filename="{name}"', "Cache-Control": "no-store"}
    return StreamingHttpResponse(as_requested(), content_type=content_type, headers=headers)


class TableExport(FixedFormatView):
    read_ability = Ability.OVERSEE

    @extend_schema(responses={(200, "text/csv"): OpenApiTypes.BINARY, (200, "application/jsonl"): OpenApiTypes.BINARY})
    def get(self, request: Request, table: str, extension: str) -> StreamingHttpResponse:
        """`findings`, `decisions` or `complaints`, as `csv` or `jsonl`. It takes the same filters as the list."""
        visible, filterset, serializer, columns = TABLES[table]
        chosen = filterset(request.query_params, visible(user_of(request)))
        if not chosen.is_valid():
            raise ValidationError(chosen.errors)
        rows = tables.chunks(chosen.qs, serializer)
        if extension == "csv":
            content_type, content = "text/csv; charset=utf-8", tables.as_csv(rows, columns)
        else:
            content_type, content = "application/jsonl", tables.as_json_lines(rows)
        return _download(request, f"{table}.{extension}", content_type, tables.or_notice(content))


class CaseExport(FixedFormatView):
    read_ability = Ability.OVERSEE

    @extend_schema(responses={(200, "application/zip"): OpenApiTypes.BINARY})
    def get(self, request: Request, id: int) -> StreamingHttpResponse:
        """The case with its findings, history and evidence, and a SHA256SUMS file."""
        case = get_object_or_404(visibility.cases(user_of(request)), pk=id)
        if case.queue.is_restricted:
            audit.record(AuditEvent.RESTRICTED_VIEW, f"case-{id}.zip", case=id)
        return _download(request, f"case-{id}.zip", "application/zip", archive.zipped(case, user_of(request)))
