"""Write what a batch of deliveries says, in a number of queries that does not grow with the batch."""

from collections import defaultdict

from moderation.evidence.copying import request_copies
from moderation.intake.drafts import draft_finding, draft_history_entry, draft_labels
from moderation.intake.placement import place
from moderation.intake.reading import Reading, Report
from moderation.intake.repair import Repair
from moderation.models import Finding, HistoryEntry, Label, Queue
from moderation.review.queueing import enqueue
from moderation.review.routing import queue_name_for
from vendors.events import FindingEvent, VendorNote


def record(readings: list[Reading]) -> None:
    """Call inside a transaction."""
    repair = Repair([reading for reading in readings if reading.delivery.replayed_at])
    reports = _without_repeats([report for reading in readings for report in reading.reports], repair)
    watches = place(reports, also_lock=repair.stream_ids)

    drafts = {
        report: draft_finding(report, watches[report]) for report in reports if isinstance(report.event, FindingEvent)
    }
    labels = {report: draft_labels(report, finding) for report, finding in drafts.items()}
    new = [report for report in drafts if report not in repair.earlier]
    repair.mend({report: (drafts[report], labels[report]) for report in repair.earlier if report in drafts})

    findings = [drafts[report] for report in new]
    by_queue = defaultdict(list)
    for report in new:
        by_queue[queue_name_for(drafts[report], labels[report])].append(drafts[report])
    for queue in Queue.objects.filter(name__in=filter(None, by_queue)):
        enqueue(by_queue[queue.name], queue)
    Finding.objects.bulk_create(findings)
    Label.objects.bulk_create(label for report in new for label in labels[report])
    request_copies(finding for finding in findings if finding.case)

    notes = [report for report in reports if isinstance(report.event, VendorNote)]
    entries = [draft_history_entry(report, watches[report]) for report in notes]
    HistoryEntry.objects.bulk_create(entries, ignore_conflicts=True)
    repair.remove_leftovers(kept=watches.values())


def _without_repeats(reports: list[Report], repair: Repair) -> list[Report]:
    """A repeat that another node records at the same moment fails on the unique key, and is dropped on the retry."""
    keys = {report: report.key for report in reports if isinstance(report.event, FindingEvent)}
    owners: dict[str, object] = dict(Finding.objects.filter(key__in=keys.values()).values_list("key", "pk"))
    fresh = []
    for report in reports:
        if report in keys:
            identity = repair.earlier[report].pk if report in repair.earlier else report
            if owners.setdefault(keys[report], identity) != identity:
                continue
        fresh.append(report)
    return fresh
