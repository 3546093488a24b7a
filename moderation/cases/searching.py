from collections.abc import Iterable

from django.db.models import QuerySet

from moderation.models import Broadcast, Finding, SearchText
from moderation.models.inserts import insert
from moderation.streams.searching import streams_called


def index_text(findings: Iterable[Finding]) -> None:
    insert(SearchText(finding=f, text=SearchText.fold(f.text)) for f in findings if f.text)


def search_findings(findings: QuerySet[Finding], name: str, text: str) -> QuerySet[Finding]:
    """By the stream's name, title or user, or by what was read or heard."""
    by_text = SearchText.objects.filter(text__contains=SearchText.fold(text)).values("finding")
    by_stream = Finding.objects.filter(stream__in=streams_called(text)).values("pk")
    hosted = Finding.objects.filter(stream__in=Broadcast.objects.filter(user_id=text).values("stream"), user_id=text)
    flagged = Finding.objects.filter(case__isnull=False, user_id=text)  # as a guest too
    return findings.filter(pk__in=by_text.union(by_stream, hosted.values("pk"), flagged.values("pk"), all=True))
