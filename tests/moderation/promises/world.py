"""Framewatch's real functions and database, set among the models, with a clock that the test moves."""

import io
import itertools
import json
import logging
import random
from contextlib import ExitStack
from datetime import timedelta
from unittest import mock

from django.db import transaction
from django.db.models import Min
from django.test import override_settings
from PIL import Image

from moderation.enforcement import sending, upkeep, vendor_actions
from moderation.evidence import copying, dispatching, previews, rendering_process, renditions
from moderation.intake import batches, surveys
from moderation.models import Action, Decision, Delivery, Evidence, PendingRepeat, Policy, Queue, Watch, Webhook
from moderation.retention import purging
from moderation.rules import repeats
from moderation.watches import accounts, expiry, reconciler
from tests.moderation.promises.outside import UP, Carrier, Checker, Clock, Frame, Platform, Push
from tests.support.people import Person
from tests.support.senders import CREDENTIALS, NOWHERE
from vendors import outgoing
from vendors.explanations import Explanation
from vendors.models import Account
from vendors.shumei.adapter import ShumeiAdapter
from vendors.shumei.simulator import messages as shumei
from vendors.tencent.adapter import TencentAdapter
from vendors.tencent.simulator import messages as tencent

# Short enough to be reached, and with deliveries outlasting passes, which is the harder order.
KEEP_DAYS = {"passes": 1, "deliveries": 5, "flagged": 20, "evidence": 10, "decisions": 40, "audit": 40}
CAP = 2
LINKS_LAST = timedelta(hours=1)
EARLIER_FRAMES_REACH = timedelta(minutes=4)
TENCENT_LABELS = {"clean": [], "ad": ["Ad"], "porn": ["Porn"], "child": ["Porn", "Teenager"]}
SHUMEI_LABELS = {"clean": [], "ad": ["ad"], "porn": ["porn"], "child": ["porn", "minor"]}


def picture(frame):
    """Frames of one kind look alike. Each has a width of its own, so that even its thumbnail can be told apart."""
    size = (16 + int(frame.mark.strip("framex")), 16)
    colour = {"clean": "white", "ad": "yellow"}.get(frame.kind, "black")
    Image.new("RGB", size, colour).save(data := io.BytesIO(), "JPEG")
    return data.getvalue()


class Faults(logging.Handler):
    """Workers log an exception and carry on. Here it must fail the test."""

    def __init__(self):
        super().__init__(logging.ERROR)
        self.found = []

    def emit(self, record):
        self.found.append(record.exc_info[1] if record.exc_info else AssertionError(record.getMessage()))


class World:
    def __init__(self):
        self.clock, self.faults, self.cleanup = Clock(), Faults(), ExitStack()
        self.carrier, self.checker = Carrier(self.clock, self.dropped), Checker()
        self.platform = Platform(self.told)
        self.frames, self.marks = {}, itertools.count(1)
        self.in_flight, self.delivered = [], []  # each is an account, a message, a ref and maybe a frame
        self.reported = set()  # the frames that viewers sent, and were not refused
        self.subjects = {}  # for each decision, the frames at fault
        self.verdicts, self.undone = {}, set()  # people's decisions, which outlast their purge here
        self.acknowledged, self.given_up, self.action = set(), set(), None
        self.patch()
        self.accounts = {
            vendor: Account.objects.create(vendor=vendor, name=vendor, credentials=keys, options={"api_url": NOWHERE})
            for vendor, keys in CREDENTIALS.items()
            if vendor != "yidun"
        }
        self.accounts["tencent"].domains.create(
            name=tencent.DOMAIN, form={"domain": tencent.DOMAIN, "app": tencent.APP}, goal="connected"
        )
        Webhook.objects.create(url="https://platform.example/")
        Policy.objects.create(pk=1, automatic_cap=CAP, check_percent=100, sample_percent=100)
        roles = {"ana": "moderator", "mei": "lead", "lin": "lead", "backend": "platform", "root": "admin"}
        self.people = {name: Person(name, role) for name, role in roles.items()}
        Queue.objects.get(name=Queue.RESTRICTED).members.add(self.people["mei"].user)

    def patch(self):
        enter, perform = self.cleanup.enter_context, vendor_actions.perform
        enter(transaction.atomic())
        self.cleanup.callback(transaction.set_rollback, True)
        enter(override_settings(KEEP_DAYS=KEEP_DAYS, MAX_WATCH_SECONDS=10**9, SILENCE_SECONDS=10**9))
        enter(mock.patch("django.utils.timezone.datetime", self.clock))
        enter(mock.patch.object(random, "uniform", lambda low, high: high))
        enter(mock.patch.object(purging.time, "sleep"))
        enter(mock.patch.object(dispatching, "ThreadPoolExecutor", InlinePool))
        enter(mock.patch.object(outgoing, "post", self.platform.post))
        enter(mock.patch.object(vendor_actions, "perform", lambda action: perform(self.performing(action))))
        enter(mock.patch.object(rendering_process, "render", renditions.render))  # a process for each is slow
        for module in (copying, previews):
            enter(mock.patch.object(module, "download", self.download))
        for name in ("cut", "ban", "on_air_since"):
            enter(mock.patch.object(TencentAdapter, name, getattr(self.carrier, name)))
        for name in ("start_watch", "stop_watches"):
            enter(mock.patch.object(ShumeiAdapter, name, getattr(self.checker, name)))
        logging.getLogger("moderation").addHandler(self.faults)
        self.cleanup.callback(logging.getLogger("moderation").removeHandler, self.faults)

    def performing(self, action):
        self.action = action
        return action

    def download(self, account, url, *limits):
        frame = self.frame_at(url)
        if self.clock.time - frame.at > LINKS_LAST:
            raise copying.CopyFailed(Explanation("Expired."), 0)
        return picture(frame)

    def frame_at(self, url):
        return self.frames[url.rpartition("/")[2].partition(".")[0]]

    # What reaches the outside is judged at the moment that it does.

    def dropped(self, push):
        self.announce(push, starts=False)
        self.note_subjects()
        decision = self.action.decision
        if self.action.kind == "cut":
            assert decision.applies_to == "stream"
            assert push.airing in {frame.airing for frame in self.subjects[decision.pk]}, "cut another broadcast"
        else:
            banned = {airing.user for airing, _, _ in self.standing_bans()} | self.banned_everywhere().keys()
            assert push.airing.user in banned, "banned another user"

    def told(self, message):
        self.note_subjects()
        data = message["data"]
        assert "viewer-" not in json.dumps(data), "named a reporter"
        if message["type"].startswith("complaint."):
            return
        frames = self.subjects[data.get("decision", data["id"])]
        assert data["user_id"] in {frame.person for frame in frames}, "named another user"
        if message["type"] == "ban.applied" and data["enforce"]:
            assert self.platform.airings[data["stream_name"]].user == data["user_id"], "caught another user"
        elif data.get("enforce"):
            now = self.platform.airings[data["stream_name"]]
            assert now.user in {frame.airing.user for frame in frames}, "enforced on another user"
            assert data["action"] != "cut" or now in {frame.airing for frame in frames}, "cut another broadcast"
            assert (data["undone_at"], data["applies_to"]) == (None, "stream")

    def note_subjects(self):
        for decision in Decision.objects.exclude(pk__in=self.subjects):
            rows = decision.coverage.filter(is_violating=decision.verdict == "violation")
            frames = [self.frame_at(url) for url in rows.values_list("finding__media_url", flat=True)]
            self.subjects[decision.pk] = [frame for frame in frames if frame.person == decision.user_id]
            assert self.subjects[decision.pk], "the decision names someone who is on none of its frames"
            for frame in frames if decision.category == "child_abuse" else ():
                frame.is_restricted = True
            if decision.decided_by_id:
                adverts = decision.coverage.filter(finding__category="ad", finding__origin="vendor")
                self.verdicts[decision.pk] = list(adverts.values_list("finding__account__vendor", "is_violating"))
        self.undone |= set(Decision.objects.filter(undo__isnull=False).values_list("pk", flat=True))

    def standing_bans(self):
        """For each ban on a stream: the airing, the carrier's name then, and the end."""
        standing = Decision.objects.filter(applies_to="stream", ban__lifted_at=None, ban__until__gt=self.clock.time)
        for decision in standing.select_related("ban", "broadcast_record"):
            own = [
                frame for frame in self.subjects[decision.pk] if frame.airing.user == decision.broadcast_record.user_id
            ]
            frame = max(own, key=lambda frame: frame.at)
            yield frame.airing, frame.key, decision.ban.until

    def banned_everywhere(self):
        """For each person, the end of the bans on all their streams."""
        standing = Decision.objects.filter(scope="broadcaster", ban__lifted_at=None, ban__until__gt=self.clock.time)
        return {
            self.subjects[pk][0].person: until
            for pk, until in standing.order_by("ban__until").values_list("pk", "ban__until")
        }

    # What the outside does.

    def photograph(self, airing, kind):
        """What a viewer or a lead sees on the stream's page."""
        mark, key = f"frame{next(self.marks)}x", self.platform.keys[airing.stream]
        self.frames[mark] = Frame(mark, airing, key, airing.user, kind, "viewer", self.clock.time, kind == "child")
        return self.frames[mark]

    def start_push(self, airing, key):
        if key not in self.carrier.pushes and not self.carrier.forbids_until(key):
            self.carrier.pushes[key] = push = Push(airing, key, str(next(self.carrier.sequences)), self.clock.now())
            self.announce(push, starts=True)

    def end_push(self, key):
        if push := self.carrier.pushes.pop(key, None):
            self.announce(push, starts=False)

    def announce(self, push, *, starts):
        message = tencent.push(push.key, push.sequence, starts=starts, at=self.clock.time.timestamp())
        self.in_flight.append(("tencent", message, "", None))

    def capture(self, push, vendor, kind, guest):
        task = next((task for task in self.checker.running if task.order.remote_name == push.airing.stream), None)
        vendor = vendor if task else "tencent"
        mark, person = f"frame{next(self.marks)}x", (vendor == "shumei" and guest) or push.airing.user
        taken = [f for f in self.frames.values() if f.airing.stream == push.airing.stream and f.vendor != "viewer"]
        before = taken[-1] if taken and self.clock.time - taken[-1].at < EARLIER_FRAMES_REACH else None
        frame = Frame(mark, push.airing, push.key, person, kind, vendor, self.clock.time, kind == "child")
        self.frames[mark] = frame
        if vendor == "tencent":
            self.in_flight.append((vendor, tencent_message(frame, before), "", frame))
        else:
            self.in_flight.append((vendor, shumei_message(frame, before, task), task.order.ref, frame))

    def finish(self, task, error_code):
        task.is_running = False
        message = shumei.finish("v4", task.id, {"room": task.order.remote_name}, error_code=error_code)
        self.in_flight.append(("shumei", message, task.order.ref, None))

    def deliver(self, item):
        vendor, message, ref, _ = item
        account = Account.objects.get(vendor=vendor)
        if account.enabled:
            Delivery.objects.create(account=account, body=json.dumps(message).encode(), watch_ref=ref)
            self.delivered.append(item)

    def deliver_all(self):
        items, self.in_flight = self.in_flight, []
        for item in items:
            self.deliver(item)

    # Framewatch's workers.

    def work(self):
        batches.process_due()
        expiry.expire()
        surveys.answer_trouble()
        accounts.replace_the_rest()
        reconciler.reconcile_due()
        dispatching.copy_due()
        repeats.release_pending_repeats()
        upkeep.tend()
        sending.send_due()
        self.note_subjects()
        if self.faults.found:
            raise self.faults.found[0]

    def drain(self):
        """Bring every target back, and let the workers finish."""
        self.carrier.health = self.checker.health = self.platform.health = UP
        for _ in range(30):
            self.deliver_all()
            self.work()
            pending = [model.objects.aggregate(at=Min("due_at"))["at"] for model in (Action, Delivery, Evidence, Watch)]
            pending += [*PendingRepeat.objects.values_list("until", flat=True), self.in_flight and self.clock.time]
            if not any(pending):
                return
            self.clock.time = max(min(filter(None, pending)), self.clock.time + timedelta(seconds=1))
            overtaken = Action.objects.filter(due_at__gt=self.clock.time).aggregate(at=Min("due_at"))["at"]
            self.clock.time = overtaken or self.clock.time
        raise AssertionError("the work never drains")


class InlinePool:
    """Copies evidence in the test's own thread."""

    def __init__(self, *_):
        pass

    def __enter__(self):
        return self

    def __exit__(self, *_):
        pass

    def submit(self, job, *arguments):
        future = dispatching.Future()
        try:
            future.set_result(job(*arguments))
        except Exception as error:
            future.set_exception(error)
        return future


def tencent_message(frame, before):
    labels = TENCENT_LABELS[frame.kind]
    return {
        "event_type": 317,
        "streamId": frame.key,
        "app": tencent.DOMAIN,
        "appname": tencent.APP,
        "img": frame.url,
        "earlier": before and before.url,
        "ocrMsg": frame.mark,
        "screenshotTime": int(frame.at.timestamp()),
        "suggestion": "Review" if labels else "Pass",
        "label": labels[0] if labels else "Normal",
        "labelResults": [{"Suggestion": "Review", "Label": label, "Score": 70} for label in labels],
    }


def shumei_message(frame, before, task):
    labels = SHUMEI_LABELS[frame.kind]
    level = "REVIEW" if labels else "PASS"
    member = {"strUserId": frame.person} if frame.person != frame.airing.user else {}
    detail = {
        "imgUrl": frame.url,
        "earlier": before and f"{before.url}?signed=afresh",
        "riskLevel": level,
        "riskLabel1": labels[0] if labels else "normal",
        "allLabels": [{"riskLabel1": label, "riskLevel": level, "probability": 0.7} for label in labels],
        "riskDetail": {"ocrText": {"text": frame.mark}},
        "auxInfo": {"room": task.order.remote_name, "imgTime": frame.at.isoformat()} | member,
    }
    return {"code": 1100, "requestId": f"{task.id}_vs1_{frame.mark}", "contentType": 1, "frameDetail": detail}
