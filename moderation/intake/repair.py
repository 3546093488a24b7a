"""On a replay, bring what an earlier parse made into line with the new one. No decision is touched."""

from collections.abc import Iterable, Mapping
from datetime import timedelta

from django.conf import settings
from django.db.models import Q
from django.utils import timezone

from moderation.cases import restricting
from moderation.cases.queueing import Route, enqueue, recount
from moderation.cases.routing import has_restricted_label, needs_review, usual_queue
from moderation.cases.searching import index_text
from moderation.evidence.copying import discard_copies, request_copies
from moderation.intake.reading import Reading, Report
from moderation.models import (
    Case,
    Evidence,
    Finding,
    HistoryEntry,
    Label,
    PendingRepeat,
    SearchText,
    Stream,
    Watch,
)
from moderation.records.tallying import count_findings
from moderation.streams.legal_holds import set_legal_hold
from moderation.streams.state import remove_if_empty
from vendors.events import FindingEvent
from vendors.vocabulary import Suggestion

DESCRIPTION = (
    *("key", "remote_id", "position", "kind", "suggestion", "category", "score", "captured_at"),
    *("text", "own_text", "regions", "details"),
)


class Repair:
    def __init__(self, readings: list[Reading], vendors: Mapping[int, str]) -> None:
        self.vendors = vendors
        # A parse that failed knows too little to call anything a leftover.
        self.deliveries = [reading.delivery.pk for reading in readings if reading.reports or not reading.failed]
        self.partly_read = {reading.delivery.pk for reading in readings if reading.failed}
        self.findings = list(Finding.objects.filter(delivery__in=self.deliveries)) if self.deliveries else []
        self.earlier = self._pair(readings)
        self.misread_passes: list[Finding] = []  # purged, still counted, and now known to be flagged
        opened = (
            Watch.objects.filter(opened_by__in=self.deliveries).values_list("stream", flat=True) if readings else ()
        )
        self.stream_ids = {finding.stream_id for finding in self.findings} | set(opened)

    def _pair(self, readings: list[Reading]) -> dict[Report, Finding]:
        """Match each report to the finding that an earlier parse made of it.

        By key where that still matches. A fixed parser may make other keys, so then by position.
        """
        reports = [
            report for reading in readings for report in reading.reports if isinstance(report.event, FindingEvent)
        ]
        pairs: dict[Report, Finding] = {}
        for trait in ("key", "position"):
            taken = set(pairs.values())
            free = {(old.delivery_id, getattr(old, trait)): old for old in self.findings if old not in taken}
            for report in reports:
                may_guess = trait == "key" or report.delivery.pk not in self.partly_read
                if report in pairs or not may_guess:
                    continue
                if old := free.pop((report.delivery.pk, getattr(report, trait)), None):
                    pairs[report] = old
        return pairs

    def without_purged(self, reports: list[Report]) -> list[Report]:
        """Drop the replayed findings that retention has purged: they are still counted, and may have been decided."""
        kept = []
        for report in reports:
            delivery, event = report.delivery, report.event
            if delivery.replayed_at and isinstance(event, FindingEvent) and report not in self.earlier:
                was_read = delivery.findings_read is None or report.position < delivery.findings_read
                is_pass = event.suggestion == Suggestion.PASS and not has_restricted_label(event.labels)
                if was_read and _is_past_keeping(report, "passes" if is_pass else "flagged"):
                    continue
                may_have_been_a_pass = was_read and delivery.findings_read and not report.is_summary
                if may_have_been_a_pass and _is_past_keeping(report, "passes"):
                    as_read = {"suggestion": Suggestion.PASS, "received_at": delivery.received_at}
                    self.misread_passes.append(Finding(account_id=delivery.account_id, **as_read))
            kept.append(report)
        return kept

    def mend(self, drafts: dict[Report, tuple[Finding, list[Label]]]) -> None:
        """Update the earlier findings from their drafts, and withdraw leftovers. Call with the streams locked."""
        if not self.deliveries:
            return
        HistoryEntry.objects.filter(delivery__in=set(self.deliveries) - self.partly_read).delete()
        replacements = {self.earlier[report].pk: draft for report, draft in drafts.items()}
        # Read again: a moderator may have decided some of them before the lock was taken.
        findings = Finding.objects.filter(delivery__in=self.deliveries).select_related("case", "stream")
        case_ids, streams = set(), set()
        count_findings(findings, self.vendors, -1)
        for finding in findings:
            if finding.pk in replacements:
                case_ids.add(mend_finding(finding, *replacements[finding.pk]))
                streams.add(finding.stream)
            elif finding.delivery_id not in self.partly_read and not is_in_decided_case(finding):
                case_ids.add(withdraw(finding))
        mended = Finding.objects.filter(delivery__in=self.deliveries)
        count_findings(mended, self.vendors)
        SearchText.objects.filter(finding__in=mended).delete()
        index_text(mended)
        recount_and_gather(case_ids, streams)

    def remove_leftovers(self, kept: Iterable[Watch]) -> None:
        """Drop the watches and streams that only the bad parse knew of."""
        if not self.deliveries:
            return
        fully_read = set(self.deliveries) - self.partly_read
        was_guessed = Q(opened_by__in=fully_read) | Q(remote_id="", stream__account__isnull=False)
        watches = Watch.objects.filter(was_guessed, stream__in=self.stream_ids, findings=None, ref=None, wanted=False)
        watches.exclude(pk__in={watch.pk for watch in kept}).delete()
        remove_if_empty(self.stream_ids)


def _is_past_keeping(report: Report, kind: str) -> bool:
    return timezone.now() - report.delivery.received_at > timedelta(days=settings.KEEP_DAYS[kind])


def is_in_decided_case(finding: Finding) -> bool:
    return finding.case is not None and not finding.case.is_open


def mend_finding(finding: Finding, draft: Finding, labels: list[Label]) -> int | None:
    """Correct a stored finding from its draft. Returns the id of the case that it was in, for `recount_and_gather`."""
    was_flagged = finding.suggestion != Suggestion.PASS
    was_grounds = finding.grounds_for_id is not None
    is_decided = is_in_decided_case(finding)
    is_moving = not is_decided and finding.stream_id != draft.stream_id
    _mend_description(finding, draft, is_decided=is_decided)
    if is_moving and finding.stream.legal_hold:
        set_legal_hold(draft.stream, True)
    if not is_decided:
        finding.stream, finding.watch = draft.stream, draft.watch
        finding.broadcast_record, finding.user_id = draft.broadcast_record, draft.user_id

    stretch = restricting.screen([(finding, labels)]).stretch_of(finding)
    if was_grounds and not stretch and not is_decided:  # it turns out to be from another time or broadcast
        restricting.make_grounds([finding])
    finding.refresh_from_db(fields=["case", "case_version", "joined"])  # a new stretch may have moved it
    former_case_id = finding.case_id
    # Whoever put it in a members-only queue may have seen more than the vendor did.
    is_with_members = bool(finding.case and finding.case.queue.is_restricted)
    is_wanted = is_with_members or needs_review(finding, labels)
    was_decided_unaware = is_decided and finding.grounds_for_id is not None and not was_grounds
    no_longer_needs_review = not is_decided and was_flagged and not is_wanted
    if was_decided_unaware or is_moving or no_longer_needs_review:
        finding.case = finding.case_version = None
        finding.joined = ""
    if is_wanted and finding.case is None:
        PendingRepeat.objects.filter(finding=finding).delete()
        enqueue([(finding, Route(usual_queue(is_restricted=is_with_members or stretch is not None)))])
    finding.save()

    finding.labels.all().delete()
    for label in labels:
        label.finding = finding
    Label.objects.bulk_create(labels)
    if finding.case:
        request_copies([finding])
    return former_case_id


def _mend_description(finding: Finding, draft: Finding, *, is_decided: bool) -> None:
    for name in DESCRIPTION:
        setattr(finding, name, getattr(draft, name))
    if (finding.media_url, finding.context_urls) != (draft.media_url, draft.context_urls):
        finding.media_url, finding.context_urls = draft.media_url, draft.context_urls
        copies = Evidence.objects.filter(finding=finding)
        # What a moderator saw when deciding stays, and so does what is under legal hold.
        discard_copies(copies.filter(file="") if is_decided or finding.stream.legal_hold else copies)


def recount_and_gather(case_ids: Iterable[int | None], streams: Iterable[Stream]) -> None:
    """Bring the cases that findings were in, and the streams that they are on now, into line with the mended ones."""
    for case in Case.objects.filter(pk__in=[pk for pk in case_ids if pk]):
        recount(case)
    for stream in set(streams):
        restricting.gather(stream)


def withdraw(finding: Finding) -> int | None:
    """Remove an undecided finding that should not be there. Returns the id of the case that it leaves."""
    finding.refresh_from_db(fields=["case"])
    if finding.case and finding.case.queue.is_restricted:
        return None  # that is for a member to dismiss
    if finding.coverage.exists() or finding.stream.legal_hold:  # an undone decision may still name it
        Finding.objects.filter(pk=finding.pk).update(case=None, case_version=None)
    else:
        discard_copies(finding.evidence.all())
        finding.delete()
    return finding.case_id
