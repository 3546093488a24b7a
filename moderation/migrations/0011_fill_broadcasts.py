"""Work out what can be known of the stored broadcasts, people and bans. No earlier user of a stream was recorded."""

import hashlib
import sys
import uuid
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from django.db import migrations
from django.db.models import F, Max, OuterRef, Q, QuerySet, Subquery
from django.utils import timezone

BATCH = 5000
CARRIERS = ["tencent"]
MEMBER_FIELDS = ("struserid", "userid", "speakerid")
MEMBER_PLACES = ("detail", "framedetail", "audiodetail", "auxinfo", "antispam", "evidences", "video", "evidence")
NOT_STOPPED = "The check could not be stopped"


def batches(rows: QuerySet, size: int = BATCH) -> Iterator[QuerySet]:
    last = rows.model.objects.aggregate(last=Max("pk", default=0))["last"]
    for number, first in enumerate(range(0, last, size)):
        if number % 20 == 19:
            print(f"  {rows.model._meta.verbose_name_plural}: {first:,} of {last:,}", file=sys.stderr, flush=True)
        yield rows.filter(pk__gt=first, pk__lte=first + size)


def settle_watches(apps: Any, editor: Any) -> None:
    watches = apps.get_model("moderation", "Watch").objects
    watches.filter(end_presumed=True).update(status="ended", wanted=False, maybe_running=False)
    for watch in watches.filter(status="failed", wanted=False, maybe_running=False, ref__isnull=False).only("error"):
        if watch.error and watch.error.template.startswith(NOT_STOPPED):
            watches.filter(pk=watch.pk).update(maybe_running=True, is_abandoned=True)


def make_broadcasts(apps: Any, editor: Any) -> None:
    Broadcast, Decision, Stream, Watch = (
        apps.get_model("moderation", name) for name in ("Broadcast", "Decision", "Stream", "Watch")
    )
    now = timezone.now()
    for streams in batches(Stream.objects.all(), 500):
        users, made, keys, moved = dict(streams.values_list("pk", "user_id")), {}, {}, []
        watches = Watch.objects.filter(stream__in=streams).annotate(vendor=F("account__vendor")).defer("source")
        groups = defaultdict(list)
        for watch in watches.order_by("pk"):
            groups[watch.stream_id, watch.broadcast].append(watch)
        decided = Decision.objects.filter(stream__in=streams).values_list("stream", "broadcast").distinct()
        taken = set(
            Broadcast.objects.filter(key__in={key for _, key in (*groups, *decided)}).values_list("key", flat=True)
        )
        for stream_id, old in dict.fromkeys([*groups, *decided]):
            own = groups[stream_id, old]
            # A replay may have left one key on two streams, and the earliest rows have none.
            keys[stream_id, old] = key = uuid.uuid4() if old is None or old in taken else old
            taken.add(key)
            if key != old:
                moved.append((stream_id, old, key))
            is_live = any(watch.wanted or watch.status == "running" for watch in own)
            carriers = {(w.account_id, w.remote_name): w.address for w in own if w.vendor in CARRIERS and w.remote_name}
            made[key] = Broadcast(
                key=key,
                stream_id=stream_id,
                user_id=users[stream_id],
                user_is_certain=bool(users[stream_id]),
                started_at=min((watch.started_at for watch in own), default=now),
                ended_at=None if is_live else max((watch.ended_at or now for watch in own), default=now),
                end_presumed=not is_live and any(watch.end_presumed for watch in own),
                carriers=[{"account": a, "name": name, "address": address} for (a, name), address in carriers.items()],
            )
        Broadcast.objects.bulk_create(made.values())
        for stream_id, old, key in moved:
            for model in (Watch, Decision):
                model.objects.filter(stream=stream_id, broadcast=old).update(broadcast=key)
        streams.exclude(pk__in=[b.stream_id for b in made.values() if not b.ended_at]).update(status="ended")
    apps.get_model("moderation", "Case").objects.filter(status="open", stream__status="ended").update(is_live=False)


def member_in(details: Any) -> str:
    if isinstance(details, list):
        return next(filter(None, map(member_in, details)), "")
    if not isinstance(details, dict):
        return ""
    fields = {name.lower().replace("_", ""): value for name, value in details.items()}
    named = [str(fields[name]) for name in MEMBER_FIELDS if fields.get(name) not in (None, "", 0, "0")]
    return next(iter(named), "")[:255] or member_in([fields.get(place) for place in MEMBER_PLACES])


def name_people(apps: Any, editor: Any) -> None:
    Decision, Finding, Stream, Watch = (
        apps.get_model("moderation", name) for name in ("Decision", "Finding", "Stream", "Watch")
    )
    user = Subquery(Stream.objects.filter(pk=OuterRef("stream")).values("user_id"))
    broadcast = Subquery(Watch.objects.filter(pk=OuterRef("watch")).values("broadcast"))
    for findings in batches(Finding.objects.all()):
        findings.update(user_id=user, broadcast_record=broadcast)
        members = defaultdict(list)
        for pk, details in findings.exclude(account__vendor__in=CARRIERS).values_list("pk", "details"):
            members[member_in(details)].append(pk)
        for member in filter(None, members):
            Finding.objects.filter(pk__in=members[member]).update(user_id=member)
    for decisions in batches(Decision.objects.all()):
        decisions.update(user_id=user)  # as the platform was told


def name_frames(apps: Any, editor: Any) -> None:
    Evidence = apps.get_model("moderation", "Evidence")
    for batch in batches(Evidence.objects.all()):
        rows = batch.values_list("pk", "position", "source_url", "finding__media_url")
        links = {pk: (url or ("" if position else own)).partition("?")[0] for pk, position, url, own in rows}
        frames = [(hashlib.sha256(ascii((url,)).encode()).hexdigest()[:32], pk) for pk, url in links.items() if url]
        with editor.connection.cursor() as cursor:  # bulk_update builds a CASE, which is many times slower
            cursor.executemany(f"UPDATE {Evidence._meta.db_table} SET frame = %s WHERE id = %s", frames)


def follow_bans(apps: Any, editor: Any) -> None:
    """Every ban that has not run out is compared with its carrier afresh, which also frees names left forbidden."""
    Action, Ban, CarrierName = (apps.get_model("moderation", name) for name in ("Action", "Ban", "CarrierName"))
    now = timezone.now()
    unexpired = Ban.objects.filter(until__gt=now)
    sent = Action.objects.filter(kind__in=["ban", "lift"], account__isnull=False)
    sent = sent.filter(Q(stream__in=unexpired.values("stream")) | Q(status__in=["pending", "failed"]))
    for action in sent.select_related("watch", "stream").defer("watch__source").order_by("pk"):
        aliases = action.stream.aliases.filter(account=action.account_id).values_list("remote_name", flat=True)
        name, _ = CarrierName.objects.get_or_create(
            account_id=action.account_id,
            remote_name=action.watch.remote_name if action.watch else aliases.first() or action.stream.name,
        )
        name.address = (action.watch and action.watch.address) or name.address
        if action.attempts:
            name.is_confirmed = (action.kind, action.status) == ("lift", "done")
        name.save()
        name.bans.add(*unexpired.filter(stream=action.stream_id))
        Action.objects.filter(pk=action.pk).update(carrier_name=name)
    unexpired.update(renew_at=now)


def restrict_child_abuse(apps: Any, editor: Any) -> None:
    Case, Queue = (apps.get_model("moderation", name) for name in ("Case", "Queue"))
    exposed = Case.objects.filter(status="decided", queue__members_only=False, queue__escalated_from=None)
    if ids := list(
        exposed.filter(decisions__category="child_abuse", decisions__undo=None).values_list("pk", flat=True)
    ):
        Case.objects.filter(pk__in=ids).update(queue=Queue.objects.get(name="restricted"))


def mend_appeal_waits(apps: Any, editor: Any) -> None:
    Appeal, Decision = (apps.get_model("moderation", name) for name in ("Appeal", "Decision"))
    for appeal in Appeal.objects.filter(status="reversed").select_related("decision"):
        first = appeal.decision
        reversals = Decision.objects.filter(case=first.case_id, verdict="allow", decided_by=appeal.resolved_by_id)
        reversals.filter(pk__gt=first.pk, claimed_at=None).update(waited_seconds=first.waited_seconds)


STEPS = (
    settle_watches,
    make_broadcasts,
    name_people,
    name_frames,
    follow_bans,
    restrict_child_abuse,
    mend_appeal_waits,
)


class Migration(migrations.Migration):
    dependencies = [("moderation", "0010_broadcasts")]
    operations = [migrations.RunPython(step) for step in STEPS]
