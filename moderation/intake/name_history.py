"""Who had a name at the moment that a report is about."""

from collections import defaultdict
from collections.abc import Collection
from datetime import datetime, timedelta

from moderation.intake.reading import Report
from moderation.models import PastNameOwner, Watch
from moderation.streams.broadcasts import is_before

# A vendor's clocks for frames and for pushes disagree a little. A frame this soon after an end is a straggler.
STRAGGLER_TIME = timedelta(seconds=60)
# No vendor retries for longer, so an event that seems older than this has a wrong clock instead.
LONGEST_DELAY = timedelta(days=1)


class NameHistory:
    """The changes of hands that these reports may lie on either side of."""

    def __init__(self, reports: Collection[Report]) -> None:
        self.by_name: dict[tuple[int, str], list[PastNameOwner]] = defaultdict(list)
        if reports:
            recent = PastNameOwner.objects.filter(
                account__in={report.delivery.account_id for report in reports},
                remote_name__in={report.event.origin.stream_name for report in reports},
                until__gt=min(map(_moment, reports)) - STRAGGLER_TIME,
            )
            for past_owner in recent.order_by("pk"):
                self.by_name[past_owner.account_id, past_owner.remote_name].append(past_owner)

    def past(self, report: Report) -> PastNameOwner | None:
        """Who had the name when the report was captured, if the name has left them since."""
        for past_owner in self._of(report):
            if is_before(_moment(report), past_owner.until):
                return past_owner
        return None

    def may_have_seen(self, watch: Watch, report: Report) -> bool:
        """False if the name changed hands between the watch and the report, in either order."""
        for past_owner in self._of(report):
            if is_before(_moment(report), past_owner.until):
                return is_before(watch.started_at, past_owner.until)
            if watch.ended_at and watch.ended_at <= past_owner.until:
                return False
        return True

    def _of(self, report: Report) -> list[PastNameOwner]:
        return self.by_name.get((report.delivery.account_id, report.event.origin.stream_name), [])


def _moment(report: Report) -> datetime:
    received_at = report.delivery.received_at
    return report.at if received_at - report.at <= LONGEST_DELAY else received_at
