from collections.abc import Iterable

from django.db.models import F, OuterRef, QuerySet, Subquery
from django.db.models.lookups import Contains

from moderation.models import Broadcast, Finding, FindingOrigin, SearchText, Statement
from moderation.models.inserts import insert
from moderation.streams.searching import streams_called


def index_text(findings: Iterable[Finding]) -> None:
    insert(SearchText(finding=f, text=SearchText.fold(f.text)) for f in findings if f.text)


def search_findings(findings: QuerySet[Finding], name: str, text: str) -> QuerySet[Finding]:
    """By the stream's name, title or user, or by what was read, heard or reported."""
    by_text = SearchText.objects.filter(text__contains=SearchText.fold(text)).values("finding")
    by_viewers = statements_saying(text).order_by().values("finding")
    by_stream = Finding.objects.filter(stream__in=streams_called(text)).values("pk")
    hosted = Finding.objects.filter(stream__in=Broadcast.objects.filter(user_id=text).values("stream"), user_id=text)
    flagged = Finding.objects.filter(case__isnull=False, user_id=text)  # as a guest too
    found = by_text.union(by_viewers, by_stream, hosted.values("pk"), flagged.values("pk"), all=True)
    return findings.filter(pk__in=found)


def statements_saying(text: str) -> QuerySet[Statement]:
    return Statement.objects.filter(folded_text__contains=SearchText.fold(text))


def viewers_words(findings: Iterable[Finding], wanted: str) -> dict[int, str]:
    """For each finding of complaints, one viewer's words. Many can share a finding, so those that match come first."""
    said = Statement.objects.filter(finding=OuterRef("pk")).exclude(text="")
    best = said.order_by(Contains(F("folded_text"), SearchText.fold(wanted)).desc(), "pk").values("text")[:1]
    reported = Finding.objects.filter(pk__in=[each.pk for each in findings if each.origin == FindingOrigin.COMPLAINT])
    return dict(reported.values_list("pk", Subquery(best)))
