"""What viewers said, for a moderator to read. It never says who they are."""

from dataclasses import dataclass
from datetime import datetime

from django.db.models import Count, F, Q
from django.db.models.lookups import Exact
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from moderation.access import visibility
from moderation.models import Ability, ComplaintStatus, Finding, Joined, User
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


@dataclass(frozen=True)
class Voices:
    count: int
    shown: list[Voice]


def on(finding: Finding, reader: User) -> Voices:
    """The complaints on a finding, those with text first, each with its reporter's record.

    What was held back was never judged, and so counts for nothing in a record.
    """
    own = finding.complaints.all()
    first = list(own.order_by(Exact(F("text"), ""), "pk")[:MOST_SHOWN])
    past = visibility.complaints(reader).filter(reporter_id__in={complaint.reporter_id for complaint in first})
    past = past.exclude(status=ComplaintStatus.OPEN).exclude(finding__joined=Joined.QUIET)
    totals = past.exclude(finding__case=finding.case_id).values_list("reporter_id").order_by()
    counted = totals.annotate(upheld=Count("pk", filter=Q(status=ComplaintStatus.UPHELD)), resolved=Count("pk"))
    records = {reporter_id: record for reporter_id, *record in counted}
    return Voices(own.count(), [Voice(c.text, c.filed_at, *records.get(c.reporter_id, (0, 0))) for c in first])


@page_for(Ability.BROWSE)
def complaint_list(request: HttpRequest) -> HttpResponse:
    rows = visibility.complaints(user_of(request)).select_related("finding__stream").defer("finding__details")
    filters = ComplaintFilter(request.GET, rows)
    page = page_of(filters.qs, request)
    disclose(list({complaint.finding for complaint in page.rows}))
    return render(request, "cases/complaints.html", {"filters": filters.page_form, "page": page})
