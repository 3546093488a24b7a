"""Parse a delivery, whatever goes wrong."""

import logging
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property

from moderation.models import Delivery, DeliveryStatus
from moderation.work.due import fault
from vendors.events import Event, FindingEvent, StreamEvent, Unreadable, Unsupported
from vendors.explanations import Explanation
from vendors.models import Account
from vendors.vocabulary import Suggestion

logger = logging.getLogger(__name__)

MAX_CLOCK_LEAD = timedelta(days=1)


@dataclass(frozen=True, eq=False)
class Report:
    """An event, with the delivery that brought it. One that we asked for has an unsaved delivery."""

    delivery: Delivery
    event: StreamEvent
    position: int  # among the events of its type in the delivery

    @cached_property
    def at(self) -> datetime:
        received_at = self.delivery.received_at
        if self.event.at and self.event.at < received_at + MAX_CLOCK_LEAD:
            return self.event.at
        return received_at

    @cached_property
    def key(self) -> str:
        # A frame that comes again with another suggestion is news, not a repeat.
        suggestion = str(self.event.suggestion) if isinstance(self.event, FindingEvent) else ""
        return self.delivery.key_for(getattr(self.event, "key", None), suggestion)

    @property
    def outline_key(self) -> str:
        """The key that a recovered outline of this finding has."""
        assert isinstance(self.event, FindingEvent)
        return self.delivery.key_for(self.event.outline_key, self.event.suggestion)

    @property
    def is_summary(self) -> bool:
        """Whether it is a vendor's verdict on a whole check."""
        return isinstance(self.event, FindingEvent) and self.event.is_summary

    def work_out(self) -> None:
        """Fill in what is lazy and will be needed, so that it is not done while the database is locked."""
        _ = self.at, self.key
        if isinstance(self.event, FindingEvent) and self.event.suggestion != Suggestion.PASS:
            _ = self.event.details

    @property
    def ref(self) -> str:
        return self.event.origin.ref or self.delivery.watch_ref


@dataclass(frozen=True)
class Reading:
    delivery: Delivery
    reports: list[Report]
    status: DeliveryStatus
    reason: Explanation | None

    @property
    def findings_read(self) -> int:
        """How many findings the delivery holds. A parse that failed never lowers the count of an earlier one."""
        found = sum(isinstance(report.event, FindingEvent) for report in self.reports)
        return max(found, self.delivery.findings_read or 0) if self.failed else found

    @property
    def failed(self) -> bool:
        return self.status == DeliveryStatus.FAILED


def read(delivery: Delivery, account: Account) -> Reading:
    events: list[Event]
    try:
        events = (account.adapter.parse_poll if delivery.is_polled else account.adapter.parse)(delivery.body)
    except Exception as error:
        logger.exception("The parser failed on delivery %s.", delivery.pk)
        events = [Unreadable(fault(error))]

    reports = []
    counts: dict[type, int] = {}
    for event in events:
        if isinstance(event, StreamEvent):
            position = counts.get(type(event), 0)
            counts[type(event)] = position + 1
            reports.append(Report(delivery, event, position))

    for report in reports:
        report.work_out()

    # The readable items of a failed delivery still count.
    if unreadable := next((event for event in events if isinstance(event, Unreadable)), None):
        return Reading(delivery, reports, DeliveryStatus.FAILED, unreadable.reason)
    if reports:
        return Reading(delivery, reports, DeliveryStatus.PROCESSED, None)
    unsupported = next((event.reason for event in events if isinstance(event, Unsupported)), None)
    return Reading(delivery, [], DeliveryStatus.IGNORED, unsupported or Explanation("The message holds no results."))
