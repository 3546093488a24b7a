"""Whether a live stream is being checked, and if not, why. Every page, filter, metric and incident asks here.

It is worked out when asked and never stored, so that a stream cannot go on looking checked after the workers stop.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from functools import cached_property
from typing import Any

from django.db import models
from django.db.models import Case, Exists, OuterRef, Q, QuerySet, Value, When
from django.db.models.functions import Coalesce
from django.utils import timezone
from django.utils.translation import gettext_lazy as _
from django.utils.translation import pgettext_lazy

from moderation.models import Domain, DomainGoal, IncidentKind, Setup, Stream, StreamStatus, Watch, WatchStatus
from moderation.models.watches import LIVE_WATCHES, STANDING_IN
from moderation.watches.account_trouble import FAILURES_BEFORE_TROUBLE, Trouble, troubles
from moderation.watches.check_warnings import has_results
from vendors import no_vendor
from vendors.explanations import Explanation
from vendors.registry import own_servers

SLOW_START = timedelta(seconds=30)
LONGEST_UNCONFIRMED = timedelta(minutes=3)


class CheckState(models.TextChoices):
    STARTING = "starting", _("Starting")
    CHECKED = "checked", pgettext_lazy("check state", "Checked")
    PARTIAL = "partial", _("Partly checked")
    UNCHECKED = "unchecked", _("Unchecked")


class Condition(models.TextChoices):
    """How one live watch is doing."""

    WORKING = "working"
    IMPAIRED = "impaired"  # it runs, and the vendor has said that a part does not, such as the sound
    COVERED = "covered"  # a standby is checking in its place
    STARTING = "starting"
    AWAITING_PUSH = "awaiting_push"  # the platform has registered it, and the own server does not have it yet
    CARRYING = "carrying"  # an own server, which checks nothing, or the placeholder for no vendor
    SERVER_DOWN = "server_down"  # an own server that does not answer, so that the push may be over
    # In the rest, the vendor is wanted and is not checking.
    DISABLED = "disabled"
    DOMAINS_OFF = "domains_off"
    FAILED = "failed"
    SLOW_TO_START = "slow_to_start"
    DOMAIN_OUTDATED = "domain_outdated"
    RESULTS_LOST = "results_lost"
    NOT_MODERATED = "not_moderated"
    NEVER_SEEN = "never_seen"
    SILENT = "silent"
    UNCONFIRMED = "unconfirmed"


CHECKING = [Condition.WORKING, Condition.IMPAIRED, Condition.COVERED]
BEGINNING = [Condition.STARTING, Condition.AWAITING_PUSH]
GAPS = [each for each in Condition if each not in (*CHECKING, *BEGINNING, Condition.CARRYING, Condition.SERVER_DOWN)]
FALLING_SHORT = [*GAPS, Condition.IMPAIRED]

# For those that bring no words of their own.
REASONS = {
    Condition.STARTING: Explanation("The check is starting."),
    Condition.AWAITING_PUSH: Explanation("The push has not begun."),
    Condition.SERVER_DOWN: Explanation("The media server does not answer, so the stream may have ended."),
    Condition.DISABLED: Explanation("The account is disabled."),
    Condition.DOMAINS_OFF: Explanation("None of the account's domains is connected."),
    Condition.FAILED: Explanation("The check failed."),
    Condition.SLOW_TO_START: Explanation("The check is slow to start."),
    Condition.DOMAIN_OUTDATED: Explanation("Its domain has an old callback URL or key, so results are lost."),
    Condition.NEVER_SEEN: Explanation("The vendor has said nothing about this stream."),
    Condition.SILENT: Explanation("The vendor reports every frame, and has fallen silent."),
}
REGISTERED_UNCHECKED = Explanation("The platform registered it with no vendor.")
STOPPED = Explanation("Its checks were stopped, and the push is still on air.")


def state_of(conditions: set[Condition]) -> CheckState:
    """The state of a live stream whose watches are in these conditions."""
    if conditions.intersection(CHECKING):
        return CheckState.PARTIAL if conditions.intersection(FALLING_SHORT) else CheckState.CHECKED
    return CheckState.STARTING if conditions.intersection(BEGINNING) else CheckState.UNCHECKED


@dataclass
class LiveStream:
    watches: list[tuple[int, Condition]] = field(default_factory=list)  # each one's account, and its condition
    wants_no_vendor: bool = False

    @cached_property
    def state(self) -> CheckState:
        return state_of({condition for _account_id, condition in self.watches})

    def accounts_in(self, *conditions: Condition) -> set[int]:
        """The ids of the accounts whose watch of this stream is in one of the conditions."""
        return {account_id for account_id, condition in self.watches if condition in conditions}

    @property
    def is_planned_gap(self) -> bool:
        """Whether it is unchecked because someone chose that, and not because a vendor fails."""
        return self.state == CheckState.UNCHECKED and self.wants_no_vendor and not self.accounts_in(*GAPS)


class CheckStates:
    """The check states of all streams, as of one look at the accounts."""

    @cached_property
    def troubles(self) -> list[Trouble]:
        return troubles()

    @cached_property
    def has_standbys_at_work(self) -> bool:
        return Watch.objects.filter(STANDING_IN).exists()

    def watches(self) -> QuerySet[Any]:
        """The live watches, each with its `condition`."""
        if not self.has_standbys_at_work:
            return self.own_conditions()
        asked_for = Coalesce(OuterRef("stands_in_for"), OuterRef("account"), output_field=models.BigIntegerField())
        standbys = self.own_conditions().filter(STANDING_IN, stream=OuterRef("stream"), push=OuterRef("push"))
        working = standbys.filter(stands_in_for=asked_for, condition=Condition.WORKING).exclude(pk=OuterRef("pk"))
        return _with_conditions([(Condition.COVERED, Q(Exists(working))), *self._conditions()])

    def own_conditions(self) -> QuerySet[Any]:
        """The live watches, each with the `condition` that it would have if no standby helped."""
        return _with_conditions(self._conditions())

    def gaps(self) -> QuerySet[Any]:
        """The watches that should be checking, and are not."""
        return self.watches().filter(condition__in=GAPS)

    def _conditions(self) -> list[tuple[Condition, Q]]:
        """The first that applies counts."""
        now = timezone.now()
        losing = [each.account.pk for each in self.troubles if each.loses_results]
        unanswering = [each.account.pk for each in self.troubles if each.kind in _NOT_ANSWERING]
        domains = Domain.objects.filter(account=OuterRef("account"))
        connected = domains.filter(goal=DomainGoal.CONNECTED)
        is_own_server, is_starting = Q(account__vendor__in=own_servers()), Q(status=WatchStatus.STARTING)
        keeps_failing = Q(error__isnull=False, attempts__gte=FAILURES_BEFORE_TROUBLE)
        is_expected = Q(wanted=True, ref=None, remote_id="", address={})
        is_unseen = is_expected & Q(~has_results())
        is_unconfirmed = Q(heard_at__lte=now - LONGEST_UNCONFIRMED)
        failed_beside = Watch.objects.filter(stream=OuterRef("stream"), wanted=True, status=WatchStatus.FAILED)
        return [
            (Condition.AWAITING_PUSH, is_own_server & is_expected & Q(~Exists(failed_beside))),
            (Condition.SERVER_DOWN, is_own_server & Q(account__in=unanswering)),
            (Condition.CARRYING, is_own_server | Q(account__vendor=no_vendor.NO_VENDOR)),
            (Condition.DISABLED, Q(account__enabled=False)),
            (Condition.DOMAINS_OFF, Q(Exists(domains), ~Exists(connected))),
            (Condition.FAILED, Q(status=WatchStatus.FAILED)),
            (Condition.SLOW_TO_START, is_starting & (keeps_failing | Q(heard_at__lte=now - SLOW_START))),
            (Condition.STARTING, is_starting),
            (Condition.DOMAIN_OUTDATED, self._is_on_outdated_domain()),
            (Condition.RESULTS_LOST, Q(account__in=losing)),
            # `check_warnings` puts these on a push, until a finding shows that it is moderated after all.
            (Condition.NOT_MODERATED, Q(ref=None, error__isnull=False, error_mended_by="any")),
            (Condition.NEVER_SEEN, is_unseen & is_unconfirmed),
            (Condition.STARTING, is_unseen),
            (Condition.SILENT, Q(results_due_by__lt=now)),
            (Condition.UNCONFIRMED, Q(account__in=unanswering) & is_unconfirmed),
            (Condition.IMPAIRED, Q(error__isnull=False)),
        ]

    def _is_on_outdated_domain(self) -> Q:
        """A push whose domain is not known may be on any of its account's."""
        account_ids = [each.account.pk for each in self.troubles if each.kind == IncidentKind.DOMAIN_OUTDATED]
        outdated = Domain.objects.filter(account__in=account_ids, goal=DomainGoal.CONNECTED, is_outdated=True)
        still_works = Q(awaits_update=True, account__overlap_until__gt=timezone.now())
        applies = Q(pk__in=[])
        for account_id, name in outdated.exclude(still_works).values_list("account", "name"):
            applies |= Q(account=account_id) & (~Q(address__has_key="domain") | Q(address__domain__iexact=name))
        return applies

    @cached_property
    def live(self) -> dict[int, LiveStream]:
        """Every live stream, by id. The conditions are slow to build into a query, so they are read just once."""
        live_streams = Stream.objects.filter(status=StreamStatus.LIVE)
        unwatched = live_streams.exclude(Exists(Watch.objects.filter(LIVE_WATCHES, stream=OuterRef("pk"))))
        found = defaultdict(LiveStream, {pk: LiveStream() for pk in unwatched.values_list("pk", flat=True)})
        watches = self.watches().filter(stream__status=StreamStatus.LIVE)
        for stream_id, account_id, condition in watches.values_list("stream", "account", "condition"):
            found[stream_id].watches.append((account_id, condition))
        chosen = _wanting_no_vendor().filter(stream__status=StreamStatus.LIVE).values_list("stream", flat=True)
        for stream_id in found.keys() & set(chosen):
            found[stream_id].wants_no_vendor = True
        return dict(found)

    def ids_in(self, state: str) -> list[int]:
        return [pk for pk, stream in self.live.items() if stream.state == state]

    def counts(self) -> dict[str, int]:
        found = Counter(stream.state for stream in self.live.values())
        return {state.value: found[state] for state in CheckState}

    def describe(self, streams: Sequence[Any]) -> None:
        """Give each stream its `check_state`, and a `check_reason` if that falls short. Off air, both are None."""
        watches = defaultdict(list)
        for watch in self._watches_of([stream.pk for stream in streams if stream.is_live]):
            watches[watch.stream_id].append(watch)
        for stream in streams:
            stream.check_state = state_of({each.condition for each in watches[stream.pk]}) if stream.is_live else None
        unchecked = [stream.pk for stream in streams if stream.check_state == CheckState.UNCHECKED]
        chosen = _reasons_for_no_vendor(unchecked)
        for stream in streams:
            is_well = stream.check_state in (None, CheckState.CHECKED)
            stream.check_reason = None if is_well else self._reason(stream, watches[stream.pk], chosen.get(stream.pk))

    def _watches_of(self, stream_ids: list[int]) -> list[Any]:
        if len(stream_ids) == 1:  # every registration waits for this, so spare it the look at the accounts
            plain: list[Any] = list(_for_reasons(Watch.objects.filter(LIVE_WATCHES, stream=stream_ids[0])))
            if all(map(_was_just_ordered, plain)):  # no trouble of an account's bears on these
                for watch in plain:
                    watch.condition = Condition.STARTING
                return plain
        return list(_for_reasons(self.watches().filter(stream__in=stream_ids))) if stream_ids else []

    def _reason(self, stream: Any, watches: list[Any], chosen: Explanation | None) -> Explanation:
        telling = BEGINNING if stream.check_state == CheckState.STARTING else FALLING_SHORT
        if stream.check_state == CheckState.UNCHECKED:
            telling = [Condition.SERVER_DOWN, *telling]
        for condition in telling:
            if watch := next((each for each in watches if each.condition == condition), None):
                return Explanation("%(account)s: %(reason)s", account=watch.account, reason=self.reason_of(watch))
        return chosen or next((watch.error for watch in watches if watch.error), no_vendor.NOBODY)

    def reason_of(self, watch: Any) -> Explanation:
        """Why a watch from `watches` is not simply working."""
        if watch.condition in (Condition.RESULTS_LOST, Condition.UNCONFIRMED):
            own = [each for each in self.troubles if each.account.pk == watch.account_id and each.reason]
            return max(own, key=lambda each: each.loses_results).reason  # type: ignore[return-value]
        has_own_words = watch.condition in _WITH_OWN_WORDS and watch.error
        return watch.error if has_own_words else REASONS[watch.condition]


def _with_conditions(conditions: list[tuple[Condition, Q]]) -> QuerySet[Any]:
    whens = [When(applies, then=Value(condition.value)) for condition, applies in conditions]
    return Watch.objects.filter(LIVE_WATCHES).annotate(condition=Case(*whens, default=Value(Condition.WORKING.value)))


def _for_reasons(watches: QuerySet[Any]) -> QuerySet[Any]:
    return watches.select_related("account").only("stream", "status", "error", "heard_at", *_ACCOUNT).order_by("-pk")


def _was_just_ordered(watch: Watch) -> bool:
    is_fresh = watch.status == WatchStatus.STARTING and timezone.now() - watch.heard_at < SLOW_START
    return is_fresh and watch.account.enabled and not watch.error


def _wanting_no_vendor() -> QuerySet[Setup]:
    return Setup.objects.filter(Q(wishes=[]) | Q(stopped_at__isnull=False))


def _reasons_for_no_vendor(stream_ids: list[int]) -> dict[int, Explanation]:
    if not stream_ids:
        return {}
    stops = _wanting_no_vendor().filter(stream__in=stream_ids).values_list("stream", "stopped_at")
    return {pk: STOPPED if stopped_at else REGISTERED_UNCHECKED for pk, stopped_at in stops}


_ACCOUNT = ("account__name", "account__vendor", "account__enabled")
_NOT_ANSWERING = (IncidentKind.ACCOUNT_REFUSED, IncidentKind.ACCOUNT_UNREACHABLE)
_WITH_OWN_WORDS = (Condition.FAILED, Condition.SLOW_TO_START, Condition.NOT_MODERATED, Condition.IMPAIRED)
