"""Who had a name at the moment that a report is about."""

from collections import defaultdict
from collections.abc import Collection
from datetime import datetime, timedelta

from moderation.intake.reading import Report
from moderation.models import Tenure, Watch
from moderation.streams.broadcasts import is_before

# A vendor's clocks for frames and for pushes disagree a little. A frame this soon after an end is a straggler.
STRAGGLER_TIME = timedelta(seconds=60)
# No vendor retries for longer, so an event that seems older than this has a wrong clock instead.
LONGEST_DELAY = timedelta(days=1)


class Tenures:
    """The changes of hands that these reports may lie on either side of."""

    def __init__(self, reports: Collection[Report]) -> None:
        self.by_name: dict[tuple[int, str], list[Tenure]] = defaultdict(list)
        if reports:
            recent = Tenure.objects.filter(
                account__in={report.delivery.account_id for report in reports},
                remote_name__in={report.event.origin.stream_name for report in reports},
                until__gt=min(map(_moment, reports)) - STRAGGLER_TIME,
            )
            for tenure in recent.order_by("pk"):
                self.by_name[tenure.account_id, tenure.remote_name].append(tenure)

    def past(self, report: Report) -> Tenure | None:
        """The tenure that the report falls in, if the name has left that holder since."""
        return next((tenure for tenure in self._of(report) if is_before(_moment(report), tenure.until)), None)

    def may_have_seen(self, watch: Watch, report: Report) -> bool:
        """False if the name changed hands between the watch and the report, in either order."""
        for tenure in self._of(report):
            if is_before(_moment(report), tenure.until):
                return is_before(watch.started_at, tenure.until)
            if watch.ended_at and watch.ended_at <= tenure.until:
                return False
        return True

    def _of(self, report: Report) -> list[Tenure]:
        return self.by_name.get((report.delivery.account_id, report.event.origin.stream_name), [])


def _moment(report: Report) -> datetime:
    received_at = report.delivery.received_at
    return report.at if received_at - report.at <= LONGEST_DELAY else received_at
