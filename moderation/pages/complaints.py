"""What viewers said, for a moderator to read. It never says who they are."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from django.db.models import Count, F, Q
from django.db.models.lookups import Exact
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from moderation.access import visibility
from moderation.cases.complaints import findings_of, with_statements
from moderation.models import Ability, ComplaintStatus, Finding, Joined, Statement, User
from moderation.web.disclosure import disclose
from moderation.web.filters.people import ComplaintFilter
from moderation.web.guards import page_for, user_of
from moderation.web.paging import page_of

MOST_SHOWN = 20


@dataclass(frozen=True)
class Voice:
    text: str
    filed_at: datetime
    upheld: int  # of the reporter's other complaints
    resolved: int
    is_addition: bool = False
    said_before: Sequence[Statement] = ()


@dataclass(frozen=True)
class Voices:
    count: int
    shown: list[Voice]


def on(finding: Finding, reader: User) -> Voices:
    """The statements on a finding, those with text first, each with its reporter's record.

    What was held back was never judged, and so counts for nothing in a record.
    """
    own = finding.statements.annotate(reporter_id=F("complaint__reporter_id"))
    first = list(own.order_by("-is_addition", Exact(F("text"), ""), "pk")[:MOST_SHOWN])
    past = visibility.complaints(reader).filter(reporter_id__in={statement.reporter_id for statement in first})
    past = past.exclude(status=ComplaintStatus.OPEN).exclude(finding__joined=Joined.QUIET)
    totals = past.exclude(finding__case=finding.case_id).values_list("reporter_id").order_by()
    counted = totals.annotate(upheld=Count("pk", filter=Q(status=ComplaintStatus.UPHELD)), resolved=Count("pk"))
    records = {reporter_id: record for reporter_id, *record in counted}
    shown = []
    for statement in first:
        upheld, resolved = records.get(statement.reporter_id, (0, 0))
        before = _said_before(statement, finding) if statement.is_addition else ()
        shown.append(Voice(statement.text, statement.made_at, upheld, resolved, statement.is_addition, before))
    return Voices(own.count(), shown)


def _said_before(addition: Statement, finding: Finding) -> list[Statement]:
    """Only what is in the finding's own queue: whoever may read the one may read the other."""
    earlier = Statement.objects.filter(complaint=addition.complaint_id, pk__lt=addition.pk)
    return list(earlier.filter(finding__case__queue__cases=finding.case_id))


@page_for(Ability.BROWSE)
def complaint_list(request: HttpRequest) -> HttpResponse:
    filters = ComplaintFilter(request.GET, with_statements(visibility.complaints(user_of(request))))
    page = page_of(filters.qs, request)
    disclose(findings_of(page.rows))
    return render(request, "cases/complaints.html", {"filters": filters.page_form, "page": page})
