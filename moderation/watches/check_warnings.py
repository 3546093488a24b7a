"""Say so when a push has a watch, and nothing shows that its carrier moderates it."""

from collections.abc import Mapping
from datetime import datetime

from django.db.models import Exists, OuterRef

from moderation.models import Domain, DomainGoal, Finding, FindingOrigin, Watch, WatchStatus
from moderation.watches import lifecycle
from vendors.explanations import Explanation
from vendors.models import Account

UNLISTED = Explanation("The vendor does not list this stream. It has not begun, or no rule covers its domain and app.")
WHILE_OFF = Explanation("This push began while its domain was paused, so it is not moderated.")
TOO_EARLY = Explanation(
    "This push began before its app was connected, so it may not be moderated until it begins again."
)


def has_results() -> Exists:
    """Whether the outer query's watch has a finding of its vendor's. A complaint only borrows the watch."""
    return Exists(Finding.objects.filter(watch=OuterRef("pk"), origin=FindingOrigin.VENDOR))


def never_seen(watch: Watch) -> bool:
    return watch.wanted and not (watch.is_driven or watch.remote_id or watch.address)


def review(account: Account, unlisted: set[int], unmoderated: Mapping[int, Explanation] | None = None) -> None:
    """Set or clear the warning on each running push that has no finding. A finding shows that it is moderated."""
    domains = {domain.name: domain for domain in account.domains.all()}
    silent = account.watches.filter(~has_results())
    pushes = silent.filter(status=WatchStatus.RUNNING, ref=None)
    warnings = {
        watch: _warning_for(watch, domains, unlisted) or (unmoderated or {}).get(watch.pk)
        for watch in pushes.defer("source")
    }
    changed = {watch.pk: warning for watch, warning in warnings.items() if _words(warning) != _words(watch.error)}
    if changed:
        with lifecycle.changing(pushes.filter(pk__in=changed)) as watches:
            for watch in watches:
                watch.error = changed[watch.pk]
                watch.error_mended_by = "any" if changed[watch.pk] else ""


def _words(reason: Explanation | None) -> str:
    return reason.template if reason else ""


def _warning_for(watch: Watch, domains: dict[str, Domain], unlisted: set[int]) -> Explanation | None:
    if watch.pk in unlisted and never_seen(watch):
        return UNLISTED
    domain = domains.get(watch.address.get("domain", "").lower())
    if not domain:
        return None
    if domain.goal == DomainGoal.PAUSED:
        began_while_paused = domain.paused_at and watch.started_at >= domain.paused_at.replace(microsecond=0)
        return WHILE_OFF if began_while_paused else None
    since = domain.moderated_since.get(watch.address.get("app", ""))
    began_too_early = since and watch.started_at < datetime.fromisoformat(since).replace(microsecond=0)
    return TOO_EARLY if began_too_early else None
