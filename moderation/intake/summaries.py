"""A vendor's verdict on a whole check stands in for the check's flags, for as long as none of them has reached us."""

from collections.abc import Mapping

from django.db.models import Exists, OuterRef

from moderation.intake.reading import Report
from moderation.intake.repair import is_in_decided_case, recount_and_gather, withdraw
from moderation.models import Finding, FindingOrigin, Watch
from vendors.events import FindingEvent
from vendors.vocabulary import Suggestion

FLAGGING = (Suggestion.REVIEW, Suggestion.BLOCK)


class Summaries:
    """Make it with the streams locked, so that a flag and its summary cannot pass each other on two machines."""

    def __init__(self, watches: Mapping[Report, Watch]) -> None:
        self.watches = watches
        self.flags = {
            report: report.event
            for report in watches
            if isinstance(report.event, FindingEvent) and report.event.summary_key
        }
        self.summaries = [report for report in self.flags if report.is_summary]
        # The picture and the sound each end with a verdict, and only the worse is wanted.
        self.superseded = {
            self._key(report, suggestion)
            for report, event in self.flags.items()
            for suggestion in FLAGGING
            if not event.is_summary or suggestion.severity < event.suggestion.severity
        }

    def _key(self, report: Report, suggestion: Suggestion) -> str:
        """The key that a summary of the report's check has, with this suggestion."""
        return report.delivery.key_for(self.flags[report].summary_key, suggestion)

    def without_needless(self, reports: list[Report]) -> list[Report]:
        """Drop the summaries of checks of which we have a flag, or are about to."""
        if not self.summaries:
            return reports
        keys = {self._key(report, suggestion) for report in self.summaries for suggestion in FLAGGING}
        stored = set(Finding.objects.filter(key__in=keys).values_list("key", flat=True))
        flags = Finding.objects.filter(watch=OuterRef("pk"), origin=FindingOrigin.VENDOR, suggestion__in=FLAGGING)
        # A check that we gave up for ended, and then heard from, has several watches.
        flagged_watches = Watch.objects.filter(
            Exists(flags.exclude(key__in=stored)),
            stream__in={self.watches[report].stream_id for report in self.summaries},
            remote_id__in={self.watches[report].remote_id for report in self.summaries},
        )
        flagged = set(flagged_watches.values_list("account", "stream", "remote_id"))

        def is_needless(report: Report) -> bool:
            watch = self.watches[report]
            has_flag = (watch.account_id, watch.stream_id, watch.remote_id) in flagged
            has_worse = self._key(report, Suggestion.BLOCK) in stored - {report.key}
            return has_flag or has_worse or report.key in self.superseded

        needless = set(filter(is_needless, self.summaries))
        return [report for report in reports if report not in needless]

    def withdraw_superseded(self) -> list[Finding]:
        """Remove the undecided summaries whose flags have now come. Returns those that no longer count as findings.

        Call it once the flags are queued, so that they take over the case and it is not emptied in between.
        """
        if not self.superseded:
            return []
        stored = Finding.objects.filter(key__in=self.superseded, case__isnull=False).select_related("case", "stream")
        waiting = {finding.pk: finding for finding in stored if not is_in_decided_case(finding)}
        if not waiting:
            return []
        recount_and_gather([withdraw(finding) for finding in waiting.values()], [])
        kept = set(Finding.objects.filter(pk__in=waiting).values_list("pk", flat=True))
        return [finding for pk, finding in waiting.items() if pk not in kept]
