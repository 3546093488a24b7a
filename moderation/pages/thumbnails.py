from collections.abc import Collection

from django.db.models import OuterRef, Subquery

from moderation.access import visibility
from moderation.cases.findings import worst_first
from moderation.models import Case, Finding, User


def thumbnails_of(cases: Collection[Case], user: User) -> dict[int, str]:
    """The picture of each case's worst finding. Restricted evidence is never fetched for a list."""
    worst = worst_first(Finding.objects.filter(case=OuterRef("pk"))).values("pk")[:1]
    rows = Case.objects.filter(pk__in=[case.pk for case in cases]).exclude(queue__in=visibility.restricted_queues())
    case_of = dict(rows.annotate(worst=Subquery(worst)).values_list("worst", "pk"))
    copies = visibility.evidence(user).filter(finding__in=case_of.keys() - {None}, position=0)
    return {case_of[copy.finding_id]: copy.thumbnail_url for copy in copies if copy.thumbnail_url}
