"""The review page. Its script decides through the API, and asks here for each case to show."""

from django.conf import settings
from django.db import transaction
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import get_object_or_404, render
from django.views.decorators.http import require_POST

from moderation.access import visibility
from moderation.cases.findings import in_full, worst_first
from moderation.cases.routing import restricted_queue_for
from moderation.enforcement import strikes
from moderation.models import Ability, ActionKind, Case, Evidence, Policy, Queue
from moderation.pages.workbench import agreement, filmstrip, people
from moderation.review import checking, claims, decisions
from moderation.web.guards import page_for, user_of
from moderation.web.lookups import queues_called
from moderation.web.paging import is_id
from vendors.vocabulary import Category

CATEGORY_KEYS = dict(zip(Category, "123456789MILO", strict=True))
ACTION_KEYS = dict(zip(ActionKind, "NWCB", strict=True))
BAN_LENGTHS = (600, 3600, 86400, 7 * 86400, 30 * 86400, 365 * 86400)
PAST_DECISIONS = 3
CASES_TO_PRELOAD = 3


def _chosen_queue(request: HttpRequest) -> Queue | None:
    return queues_called(request.GET.get("queue", "").replace("\0", "")).first() if request.GET.get("queue") else None


@page_for(Ability.REVIEW)
def workbench(request: HttpRequest) -> HttpResponse:
    context = {
        "categories": CATEGORY_KEYS.items(),
        "actions": ACTION_KEYS.items(),
        "ban_lengths": sorted({*BAN_LENGTHS, *(step.ban_seconds for step in strikes.ladder() if step.ban_seconds)}),
        "lease_seconds": settings.LEASE_SECONDS,
        "away_seconds": settings.AWAY_SECONDS,
        "quiet_seconds": Policy.current().quiet_seconds,
        "queues": claims.queues_for(user_of(request)),
        "queue": _chosen_queue(request),
    }
    return render(request, "review/workbench.html", context)


@page_for(Ability.REVIEW)
@require_POST
def next_case(request: HttpRequest) -> HttpResponse:
    return _next(request)


def _next(request: HttpRequest) -> HttpResponse:
    user, queue = user_of(request), _chosen_queue(request)
    if case := claims.claim(user, queue):
        return _show(request, case)
    waiting = claims.waiting_for(user, queue)
    held = waiting.exclude(claims.is_free()).count()
    return render(
        request,
        "review/empty.html",
        {"held": held, "skipped": waiting.count() - held, "has_checks": checking.waiting_for(user).exists()},
    )


@page_for(Ability.REVIEW)
@require_POST
def take_back(request: HttpRequest, pk: int) -> HttpResponse:
    """Undo a decision and return to its case, in one step so that no colleague gets in between."""
    user = user_of(request)
    with transaction.atomic():
        case = claims.switch_to(user, decisions.undo(user, pk).undo.reopened_id)
    return _show(request, case) if case else _next(request)


def _show(request: HttpRequest, case: Case) -> HttpResponse:
    findings = case.findings.filter(case_version__lte=case.version)
    # Asked to show what is new, it leads with the worst of that.
    seen = request.GET.get("seen", "")
    fresh = (
        findings.filter(case_version__gt=seen) if is_id(seen) and request.GET.get("case") == str(case.pk) else findings
    )
    past = visibility.decisions(user_of(request)).filter(stream=case.stream_id, undo=None).select_related("decided_by")
    worst = worst_first(in_full(findings))[0]
    context = {
        "case": case,
        "people": people.in_case(case, findings),
        "finding": (fresh is not findings and worst_first(in_full(fresh)).first()) or worst,
        "tiles": filmstrip.build(case, case.version, user_of(request)),
        "agreement": agreement.of_case(case),
        "is_restricted": restricted_queue_for(case.queue) == case.queue,
        "handovers": case.history.exclude(note="").select_related("user").order_by("-pk")[:PAST_DECISIONS],
        "past_decisions": past.order_by("-pk")[:PAST_DECISIONS],
    }
    return render(request, "review/case.html", context)


@page_for(Ability.REVIEW)
def tiles(request: HttpRequest, pk: int, version: int) -> HttpResponse:
    case = get_object_or_404(visibility.cases(user_of(request)), pk=pk)
    return JsonResponse({"tiles": filmstrip.build(case, min(version, case.version), user_of(request))})


@page_for(Ability.REVIEW)
def upcoming(request: HttpRequest) -> HttpResponse:
    """The frames that will probably be shown next. It takes no lease, so it keeps no case from anyone."""
    offered = claims.offered_to(user_of(request), _chosen_queue(request))
    # Restricted evidence is fetched only to be looked at.
    first = offered.prefetch_related("queue")[:CASES_TO_PRELOAD]
    cases = [case for case in first if not case.queue.is_restricted]
    leading = [worst_first(case.findings.all()).values_list("pk", flat=True).first() for case in cases]
    images = Evidence.objects.filter(finding__in=leading, position=0, content_type__startswith="image/")
    return JsonResponse({"images": [evidence.url for evidence in images if evidence.url], "is_waiting": bool(first)})
