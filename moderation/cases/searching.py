from collections.abc import Iterable

from django.db.models import QuerySet

from moderation.models import Finding, SearchText, Stream
from moderation.streams.searching import search_streams


def index_text(findings: Iterable[Finding]) -> None:
    SearchText.objects.bulk_create(SearchText(finding=f, text=SearchText.fold(f.text)) for f in findings if f.text)


def search_findings(findings: QuerySet[Finding], name: str, text: str) -> QuerySet[Finding]:
    """By the stream's name, title or user, or by what was read or heard."""
    by_text = SearchText.objects.filter(text__contains=SearchText.fold(text)).values("finding")
    by_stream = Finding.objects.filter(stream__in=search_streams(Stream.objects.all(), name, text)).values("pk")
    return findings.filter(pk__in=by_text.union(by_stream, all=True))
