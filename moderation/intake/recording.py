"""Write what a batch of deliveries says, in a number of queries that does not grow with the batch."""

from collections.abc import Mapping

from moderation.evidence.copying import request_copies
from moderation.intake.drafts import draft_finding, draft_history_entry, draft_labels
from moderation.intake.outlines import Outlines
from moderation.intake.placement import note_heard, note_results, place
from moderation.intake.reading import Reading, Report
from moderation.intake.repair import Repair
from moderation.intake.summaries import Summaries
from moderation.models import Finding, HistoryEntry, Snapshot, Watch
from moderation.models.updates import update_each
from moderation.records.sampling import sample_passes
from moderation.records.tallying import count_findings
from moderation.rules.triage import triage
from moderation.streams import broadcasters
from vendors.events import FindingEvent, SnapshotTaken, VendorNote
from vendors.vocabulary import Suggestion


def record(readings: list[Reading], vendors: Mapping[int, str]) -> None:
    """Save what the readings report. Call inside a transaction. `vendors` gives each account's vendor."""
    repair = Repair([reading for reading in readings if reading.delivery.replayed_at], vendors)
    reports = _without_repeats([report for reading in readings for report in reading.reports], repair)
    reports = repair.without_purged(reports)
    outlines = Outlines(reports, repair.earlier)
    reports = outlines.without_known(reports)
    watches = place(reports, also_lock=repair.stream_ids | outlines.stream_ids)
    summaries = Summaries(watches)
    reports = summaries.without_needless(reports)

    drafts = {
        report: draft_finding(report, watches[report]) for report in reports if isinstance(report.event, FindingEvent)
    }
    labels = {report: draft_labels(report, finding) for report, finding in drafts.items()}
    new = [report for report in drafts if report not in repair.earlier and report not in outlines.filled_by]
    outlines.fill({report: (drafts[report], labels[report]) for report in outlines.filled_by}, vendors)
    repair.mend({report: (drafts[report], labels[report]) for report in repair.earlier if report in drafts})

    findings = [drafts[report] for report in new]
    broadcasters.meet({finding.user_id: finding.broadcast_record for finding in drafts.values() if finding.is_guest})
    wanting_evidence = triage([(drafts[report], labels[report]) for report in new], vendors)
    withdrawn = summaries.withdraw_superseded()
    _keep_details_of_queued_passes({report: drafts[report] for report in new})
    note_heard(watches.values())
    note_results(watches)
    request_copies(wanting_evidence + sample_passes(findings, vendors))

    notes = [report for report in reports if isinstance(report.event, VendorNote) and not report.event.is_routine]
    entries = [draft_history_entry(report, watches[report]) for report in notes]
    HistoryEntry.objects.bulk_create(entries, ignore_conflicts=True)
    _keep_snapshots({report: watches[report] for report in reports if isinstance(report.event, SnapshotTaken)})
    repair.remove_leftovers(kept=watches.values())
    count_findings([*repair.misread_passes, *withdrawn], vendors, -1)
    count_findings(findings, vendors)  # last, because every node updates the same few rows


def _keep_details_of_queued_passes(findings: Mapping[Report, Finding]) -> None:
    """A pass leaves its details in its delivery, unless it is in a case and so will be looked at."""
    queued = []
    for report, finding in findings.items():
        if finding.case and finding.suggestion == Suggestion.PASS and isinstance(report.event, FindingEvent):
            finding.details = report.event.details
            queued.append(finding)
    update_each(queued, ["details"])


def _keep_snapshots(watches: dict[Report, Watch]) -> None:
    latest = {
        watch.pk: Snapshot(
            watch=watch, url=report.event.url, captured_at=report.at, received_at=report.delivery.received_at
        )
        for report, watch in sorted(watches.items(), key=lambda pair: pair[0].at)
        if isinstance(report.event, SnapshotTaken) and report.event.url
    }
    fields = ["url", "captured_at", "received_at"]
    Snapshot.objects.bulk_create(latest.values(), update_conflicts=True, unique_fields=["watch"], update_fields=fields)


def _without_repeats(reports: list[Report], repair: Repair) -> list[Report]:
    """Drop the findings whose key is already stored, or comes earlier in the batch.

    A repeat that another node records at the same moment fails on the unique key, and is dropped on the retry.
    """
    keys = {report: report.key for report in reports if isinstance(report.event, FindingEvent)}
    owners: dict[str, object] = dict(Finding.objects.filter(key__in=keys.values()).values_list("key", "pk"))
    fresh = []
    for report in reports:
        if report in keys:
            identity = repair.earlier[report].pk if report in repair.earlier else report
            owner = owners.setdefault(keys[report], identity)
            if owner != identity:
                continue
        fresh.append(report)
    return fresh
