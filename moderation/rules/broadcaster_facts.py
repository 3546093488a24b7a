"""What a rule can ask about the person on a finding, and about their audience. Each is read once, and only if asked."""

from datetime import datetime
from functools import cache, cached_property

from moderation.enforcement import strikes
from moderation.models import Finding, Policy, Rule
from moderation.streams import broadcasters


class Records:
    def __init__(self, *, in_hindsight: bool) -> None:
        self.in_hindsight = in_hindsight
        self.tags, self.strikes = cache(_tags), cache(self._strikes)

    def meets(self, rule: Rule, finding: Finding) -> bool:
        return (
            (not rule.min_viewers or (finding.broadcast_record.viewers or 0) >= rule.min_viewers)
            and (not rule.tag or broadcasters.fold_tag(rule.tag) in self.tags(finding.user_id))
            and (not rule.min_strikes or self._count_strikes(finding) >= rule.min_strikes)
        )

    def _count_strikes(self, finding: Finding) -> int:
        times = self.strikes(finding.user_id, 0 if finding.user_id else finding.stream_id)
        if self.in_hindsight:
            return sum(1 for at in times if at < finding.received_at)
        return len(times)

    def _strikes(self, user_id: str, stream_id: int) -> set[datetime]:
        return strikes.times(user_id, stream_id, self.policy)

    @cached_property
    def policy(self) -> Policy:
        return Policy.current()


def _tags(user_id: str) -> list[str]:
    return [tag for broadcaster in broadcasters.called([user_id]) for tag in broadcaster.all_tags]
