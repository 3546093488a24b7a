"""The bans that stand, and the actions that are not getting through."""

from datetime import datetime

from django.db.models import OuterRef, Q, QuerySet, Subquery, Value
from django.db.models.functions import NullIf
from django.db.models.lookups import Exact
from django.utils import timezone

from moderation.models import Action, ActionStatus, AppliesTo, Ban, Broadcaster, Stream, VendorActionKind
from moderation.models.enforcement import PING

ATTEMPTS_BEFORE_ALERT = 2


def failing_actions() -> QuerySet[Action]:
    """The actions that keep failing or have failed, except tests and reports to a vendor, which harm no stream."""
    retrying = Action.objects.filter(due_at__isnull=False, error__isnull=False, attempts__gte=ATTEMPTS_BEFORE_ALERT)
    given_up = Action.objects.filter(status=ActionStatus.FAILED)
    failing = Action.objects.filter(pk__in=retrying.values("pk").union(given_up.values("pk")))
    return failing.exclude(kind__in=[PING, VendorActionKind.FEEDBACK, VendorActionKind.MISS, VendorActionKind.RETRACT])


def active_bans(bans: QuerySet[Ban], now: datetime | None = None) -> QuerySet[Ban]:
    return bans.filter(lifted_at=None, until__gt=now or timezone.now())


def covering(
    bans: QuerySet[Ban], stream: Stream | OuterRef | int, user_id: OuterRef | Value, now: datetime | None = None
) -> QuerySet[Ban]:
    """The bans that keep the stream off air while this user has it: its own, and those on all the user's streams.

    A ban does not pass to its stream's next user.
    """
    host = "decision__broadcast_record__user_id"
    may_be_same_user = Q(**{host: ""}) | Q(**{host: user_id}) | Q(Exact(user_id, Value("")))
    is_own = may_be_same_user & Q(stream=stream, decision__applies_to=AppliesTo.STREAM)
    is_on_user = Q(user_id=NullIf(user_id, Value("")))  # an empty id matches no ban
    return active_bans(bans, now).filter(is_own | is_on_user)


def on_broadcaster(bans: QuerySet[Ban], user_id: str | OuterRef) -> QuerySet[Ban]:
    return active_bans(bans).filter(user_id=user_id).exclude(user_id="")


def banned_until(stream: Stream) -> datetime | None:
    return latest_end(covering(Ban.objects.all(), stream, Value(stream.user_id)))


def latest_end(bans: QuerySet[Ban]) -> datetime | None:
    return bans.order_by("until").values_list("until", flat=True).last()


def with_banned_until(streams: QuerySet[Stream], bans: QuerySet[Ban]) -> QuerySet[Stream]:
    on_stream = covering(bans, OuterRef("pk"), OuterRef("user_id")).order_by("-until")
    return streams.annotate(banned_until=Subquery(on_stream.values("until")[:1]))


def with_broadcaster_banned_until(people: QuerySet[Broadcaster], bans: QuerySet[Ban]) -> QuerySet[Broadcaster]:
    theirs = on_broadcaster(bans, OuterRef("user_id")).order_by("-until")
    return people.annotate(banned_until=Subquery(theirs.values("until")[:1]))
