"""Work out which stream each event is about."""

from collections.abc import Iterable

from django.db.models import Q

from moderation.cases.merging import merge
from moderation.intake.name_history import NameHistory
from moderation.intake.reading import Report
from moderation.models import Alias, Stream, Watch
from moderation.streams.state import lock_streams
from moderation.watches.names import unclaimed
from vendors.models import Account
from vendors.registry import own_servers

Key = tuple[int, str]  # an account, and a name or id within it


def remote_key(report: Report) -> Key:
    return report.delivery.account_id, report.event.origin.remote_id


def named_watches(reports: list[Report]) -> Q:
    """The watches that these reports name, by the vendor's id or by our ref."""
    remote_ids = {report.event.origin.remote_id for report in reports} - {""}
    accounts = {report.delivery.account_id for report in reports}
    refs = {report.ref for report in reports} - {""}
    return Q(account__in=accounts) & (Q(remote_id__in=remote_ids) | Q(ref__in=refs))


def locked_streams(reports: list[Report], also_lock: Iterable[int]) -> dict[Report, Stream]:
    """Find or make each report's stream, and lock it.

    A known watch outranks the name, which not every message of one watch gives alike.
    """
    known, by_ref, nameless = _known_streams(reports)
    ids: dict[Report, int] = {}
    namers: dict[object, Report] = {}
    namer_of: dict[Report, Report] = {}
    # The first report of a watch names the stream for all of them, so those with a real name go first.
    for report in sorted(reports, key=_has_own_name, reverse=True):
        if stream_id := known.get(remote_key(report)) or by_ref.get((report.delivery.account_id, report.ref)):
            ids[report] = stream_id
        else:
            watch_key = remote_key(report) if report.event.origin.remote_id else report
            namer_of[report] = namers.setdefault(watch_key, report)
    named = _get_or_create_streams(list(namers.values()))
    ids |= {report: named[namer] for report, namer in namer_of.items()}

    streams = lock_streams({*ids.values(), *nameless.values(), *also_lock})
    for key, stream_id in nameless.items():
        if key in namers and stream_id != named[namers[key]]:
            merge(streams[stream_id], streams[named[namers[key]]])
    return {report: streams[ids[report]] for report in reports}


def _has_own_name(report: Report) -> bool:
    """Whether the report gives the stream's name. Messages that lack it fall back on the watch's id."""
    return report.event.origin.stream_name != report.event.origin.remote_id


def _known_streams(reports: list[Report]) -> tuple[dict[Key, int], dict[Key, int], dict[Key, int]]:
    """The streams of known watches by remote id, and by ref; and those that are about to get their first real name."""
    naming = [report for report in reports if _has_own_name(report)]
    named_keys = set(map(remote_key, naming))
    replayed = {(remote_key(report), report.delivery.pk) for report in naming if report.delivery.replayed_at}
    known, by_ref, nameless = {}, {}, {}
    columns = ("account", "remote_id", "ref", "opened_by", "stream", "stream__name", "stream__account")
    watches = Watch.objects.filter(named_watches(reports)).order_by("pk").values_list(*columns)
    for account, remote_id, ref, opener, stream_id, name, owner in watches:
        key = (account, remote_id)
        if ref:
            by_ref[account, ref] = stream_id
        if owner and name == remote_id and key in named_keys:
            nameless[key] = stream_id
        elif remote_id and (key, opener) not in replayed:  # a bad parse may have put it on the wrong stream
            known[key] = stream_id
    return known, by_ref, nameless


def _alias_registered_streams(unknown_names: list[Key]) -> bool:
    """Alias each name that an own server pushes to the registered stream of that name. Says whether there was any."""
    if not unknown_names:
        return False
    own = set(Account.objects.filter(vendor__in=own_servers()).values_list("pk", flat=True))
    pushed = {name: account for account, name in sorted(unknown_names) if account in own}
    streams = unclaimed(pushed).order_by("pk") if pushed else ()
    aliases = [Alias(account_id=pushed[stream.name], remote_name=stream.name, stream=stream) for stream in streams]
    return bool(Alias.objects.bulk_create(aliases, ignore_conflicts=True))


def _get_or_create_streams(reports: list[Report]) -> dict[Report, int]:
    keys = {
        report: (report.delivery.account_id, report.event.origin.stream_name or f"unnamed-{report.key[:12]}")
        for report in reports
    }
    accounts = {account for account, _ in keys.values()}
    names = {name for _, name in keys.values()}

    def existing() -> dict[Key, int]:
        unannounced = Stream.objects.filter(account__in=accounts, name__in=names).values_list("account", "name", "pk")
        registered = Alias.objects.filter(account__in=accounts, remote_name__in=names)
        rows = [*unannounced, *registered.values_list("account", "remote_name", "stream")]
        return {(account, name): pk for account, name, pk in rows}

    ids = existing()
    if _alias_registered_streams([key for key in keys.values() if key not in ids]):
        ids = existing()
    name_history = NameHistory(reports)  # read second, so that a change of hands in between is not missed
    late = {report: past_owner.stream_id for report in reports if (past_owner := name_history.past(report))}
    if missing := {key: report for report, key in keys.items() if key not in ids and report not in late}:
        drafts = [  # sorted, so that two nodes that make the same streams cannot deadlock
            Stream(account_id=account, name=name, is_named=bool(missing[account, name].event.origin.stream_name))
            for account, name in sorted(missing)
        ]
        Stream.objects.bulk_create(drafts, ignore_conflicts=True)
        ids = existing()
    return {report: late.get(report) or ids[key] for report, key in keys.items()}
