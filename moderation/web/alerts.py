"""What must be known at once, shown as a banner on every page."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from django.conf import settings
from django.db.models import Q
from django.http import HttpRequest
from django.urls import reverse
from django.utils.functional import SimpleLazyObject
from django.utils.translation import gettext as _
from django.utils.translation import ngettext

from moderation.cases.staffing import unattended_queues
from moderation.enforcement.ban_queries import failing_actions
from moderation.models import Ability, AccountJob, JobKind, User
from moderation.watches.trouble import impaired_watches, troubled_watches, unchecked_watches, unstopped_watches
from vendors.models import Account


@dataclass(frozen=True)
class Alert:
    message: str
    url: str


def context(request: HttpRequest) -> dict[str, Any]:
    def alerts() -> list[Alert]:
        user = getattr(request, "user", None)
        if not (isinstance(user, User) and user.can(Ability.REVIEW)):
            return []
        found = list(_queues(user))
        if user.can(Ability.LEAD):
            found += _actions()
        if user.can(Ability.ADMINISTER):
            found += [*_watches(), *_accounts()]
        return found

    return {"alerts": SimpleLazyObject(alerts), "is_demo": settings.IS_DEMO}


def _actions() -> Iterator[Alert]:
    if count := failing_actions().count():
        message = ngettext(
            "%(count)s action is not getting through.", "%(count)s actions are not getting through.", count
        )
        yield Alert(message % {"count": count}, f"{reverse('actions')}?failing=true")


def _watches() -> Iterator[Alert]:
    streams = reverse("streams")
    if latest := unchecked_watches().order_by("pk").last():
        count = unchecked_watches().values("stream").distinct().count()
        message = ngettext(
            "Nobody is checking %(count)s live stream. %(reason)s",
            "Nobody is checking %(count)s live streams. %(reason)s",
            count,
        )
        yield Alert(message % {"count": count, "reason": latest.error or ""}, f"{streams}?attention=unchecked")
    if count := troubled_watches().exclude(pk__in=unchecked_watches()).count():
        message = ngettext(
            "%(count)s watch has failed on a stream that another vendor still checks.",
            "%(count)s watches have failed on streams that another vendor still checks.",
            count,
        )
        yield Alert(message % {"count": count}, f"{streams}?attention=troubled")
    if latest := impaired_watches().order_by("pk").last():
        count = impaired_watches().count()
        message = ngettext(
            "%(count)s check is running with a fault. %(reason)s",
            "%(count)s checks are running with a fault. %(reason)s",
            count,
        )
        yield Alert(message % {"count": count, "reason": latest.error}, f"{streams}?attention=impaired")
    if count := unstopped_watches().count():
        message = ngettext(
            "%(count)s check could not be stopped, and may still be billed.",
            "%(count)s checks could not be stopped, and may still be billed.",
            count,
        )
        yield Alert(message % {"count": count}, f"{streams}?attention=unstopped")


def _accounts() -> Iterator[Alert]:
    def about(account: Account, message: str) -> Alert:
        return Alert(f"{account}: {message}", reverse("admin:vendors_account_change", args=[account.pk]))

    for account in Account.objects.filter(enabled=True, failure__isnull=False).only("name", "failure"):
        yield about(account, str(account.failure))
    in_use = (~Q(kind=JobKind.POLL) & Q(account__enabled=True)) | Q(account__polling_key__isnull=False)
    jobs = AccountJob.objects.filter(in_use, Q(needs_admin=True) | Q(warning__isnull=False))
    for job in jobs.select_related("account"):
        failure = _("%(job)s fails. %(reason)s") % {"job": job.get_kind_display(), "reason": job.error}
        yield about(job.account, failure if job.needs_admin else str(job.warning))


def _queues(user: User) -> Iterator[Alert]:
    """Warn of unattended queues. Everyone who reviews is told, since days may pass before an admin signs in."""
    for queue in unattended_queues():
        if queue.leads_only:
            message = _("Cases are waiting in the queue “%(queue)s”, and none of its members is a lead.")
        else:
            message = _("Cases are waiting in the queue “%(queue)s”, which has no members. Only admins can see them.")
        if user.can(Ability.ADMINISTER):
            url = reverse("admin:moderation_queue_change", args=[queue.escalated_from_id or queue.pk])
            yield Alert(message % {"queue": queue}, url)
        else:
            yield Alert(" ".join([message % {"queue": queue}, _("Tell an admin now.")]), "")
