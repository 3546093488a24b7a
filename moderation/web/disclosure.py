"""The last gate before a vendor's words reach a person. Every page, list and export passes its findings through it."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from django.db.models import QuerySet

from moderation.access import visibility
from moderation.models import AuditEvent, Case, Delivery, Evidence, Finding, Queue
from moderation.models.details import prefetch_details
from moderation.models.queues import RESTRICTED_QUEUES
from moderation.records import audit
from vendors.redaction import HIDDEN


def disclose(findings: Sequence[Finding]) -> None:
    """Audit the reading of those that are restricted. From the others, take the links to restricted frames."""
    prefetch_details(list(findings))
    stream_of_case = dict(_restricted_cases(list({finding.stream_id for finding in findings})))
    if not stream_of_case:
        return
    # A finding is restricted if it is in a restricted case, or is the original of one that is.
    flagged = Finding.objects.filter(case__in=stream_of_case, original__isnull=False)
    case_of_original = dict(flagged.values_list("original", "case"))
    case_of = case_of_original | {f.pk: f.case_id for f in findings if f.case_id in stream_of_case}
    restricted = [finding for finding in findings if finding.pk in case_of]
    if restricted:
        case_ids = sorted({case_of[finding.pk] or 0 for finding in restricted})
        subject = f"finding {restricted[0].pk}" if len(restricted) == 1 else f"{len(restricted)} findings"
        audit.record(AuditEvent.RESTRICTED_VIEW, subject, cases=case_ids, findings=[each.pk for each in restricted])
    streams = set(stream_of_case.values())
    to_redact = [f for f in findings if f.stream_id in streams and "details" not in f.get_deferred_fields()]
    frames = restricted_frames(streams, [finding.details for finding in to_redact])
    for finding in to_redact:
        own_frame = {Evidence.frame_of(finding.media_url)} if finding.pk in case_of else set()
        finding.details = without_frames(finding.details, frames - own_frame)


def _restricted_cases(stream_ids: list[int]) -> QuerySet[Case, tuple[int, int]]:
    restricted = Case.objects.filter(queue__in=Queue.objects.filter(RESTRICTED_QUEUES))
    return restricted.filter(stream__in=stream_ids).values_list("pk", "stream")


def restricted_frames(stream_ids: Iterable[int], messages: list[Any]) -> set[str]:
    """Those of the streams' restricted frames that these messages link to."""
    linked = {Evidence.frame_of(text) for text in _links(messages)}
    known = visibility.frames_in(Queue.objects.filter(RESTRICTED_QUEUES))
    return set(known.filter(finding__stream__in=stream_ids, frame__in=linked).values_list("frame", flat=True))


def without_frames(value: Any, frames: set[str]) -> Any:
    if isinstance(value, dict):
        return {name: without_frames(item, frames) for name, item in value.items()}
    if isinstance(value, list):
        return [without_frames(item, frames) for item in value]
    return HIDDEN if _is_link(value) and Evidence.frame_of(value.strip()) in frames else value


def _links(value: Any) -> Iterator[str]:
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _links(item)
    elif _is_link(value):
        yield value.strip()


def _is_link(value: Any) -> bool:
    return isinstance(value, str) and "//" in value


def show_delivery(delivery: Delivery) -> str:
    """Its message without secrets. It holds all that its findings do, so reading it is reading them."""
    disclose(list(delivery.findings.defer("details")))
    return delivery.account.adapter.show(delivery.body)
