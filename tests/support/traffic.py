"""A vendor and moderators at work on running nodes, who remember what they were promised."""

import io
import itertools
import threading
from collections import Counter
from contextlib import contextmanager, suppress

import requests
from PIL import Image

from tests.support.hosts import ScriptedHost
from tests.support.receivers import Receiver
from tests.support.senders import sighting
from tests.support.waiting import eventually
from vendors.simulation.server import Answer
from vendors.tencent.simulator.messages import labels

# Between two callbacks or verdicts. While a test waits for a restart or a lease, a rush would only burn the processor.
BRISK_SECONDS, LEISURELY_SECONDS = 0.15, 0.75


class Traffic:
    def __init__(self, media, *nodes):
        self.media, self.nodes, self.receiver = media, nodes, Receiver()
        Image.new("RGB", (64, 36)).save(picture := io.BytesIO(), "JPEG")  # a drawn scene costs more than all the rest
        self.pictures = ScriptedHost(Answer(picture.getvalue(), "image/jpeg"))
        self.acknowledged, self.decided, self.answers = set(), set(), []
        self.numbers, self.stopping = itertools.count(), threading.Event()
        self.is_in_a_lull = False
        self.is_awaited = threading.Event()

    def __enter__(self):
        first = self.nodes[0]
        self.pictures.__enter__()
        self.account = first.account("tencent")
        self.receiver.__enter__().secret = first.api("POST", "webhooks/", url=self.receiver.url).json()["secret"]
        tokens = [first.new_token("moderator") for _ in self.nodes]
        jobs = [
            (job, node, token)
            for node, token in zip(self.nodes, tokens, strict=True)
            for job in (self.flag, self.review)
        ]
        self.threads = [threading.Thread(target=self.repeat, args=job) for job in jobs]
        for thread in self.threads:
            thread.start()
        self.flows()
        return self

    def __exit__(self, *error):
        self.pause()
        self.receiver.__exit__(*error)
        self.pictures.__exit__(*error)

    def pause(self):
        self.stopping.set()
        for thread in self.threads:
            thread.join()

    @contextmanager
    def lull(self):
        """The vendor sends nothing, and the moderators go on. For long waits, in which traffic would only cost time."""
        self.is_in_a_lull = True
        yield
        self.is_in_a_lull = False

    def repeat(self, job, *arguments):
        while not self.stopping.wait(BRISK_SECONDS):
            self.is_awaited.wait(LEISURELY_SECONDS - BRISK_SECONDS)
            with suppress(requests.RequestException):
                job(*arguments)

    def flag(self, node, token):
        if self.is_in_a_lull:
            return
        number = next(self.numbers)
        message = labels(f"room-{number % 7}", sighting(self.media)) | {"ocrMsg": str(number), "ocrResults": None}
        message["img"] = f"{self.pictures.url}/{number}.jpg"
        for target in (node, self.nodes[-1]):  # the second is a vendor's repeat
            status = target.call_back(self.account, message).status_code
            self.answers.append(status)
            if status == 200:
                self.acknowledged.add(str(number))

    def review(self, node, token):
        def post(path, **body):
            headers = {"Authorization": f"Bearer {token}"}
            return requests.post(f"{node.url}/api/v1/cases/{path}/", json=body, headers=headers, timeout=30)

        if (claim := post("claim")).status_code == 200:
            lease, case = claim.json()["lease"], claim.json()["case"]
            ruling = {"verdict": "violation", "action": "warn", "version": case["version"]}
            if (decision := post(f"{case['id']}/decide", lease=lease, **ruling)).ok:
                self.decided.add(decision.json()["id"])

    def hurry_until(self, check):
        self.is_awaited.set()
        eventually(check)
        self.is_awaited.clear()

    def next_answers(self):
        """The statuses of a few callbacks that are sent from now on."""
        first = len(self.answers) + len(self.nodes)  # those before may be on their way already
        self.hurry_until(lambda: len(self.answers) >= first + 4)
        return set(self.answers[first:])

    def flows(self):
        """Wait until new callbacks have come all the way to new decisions."""
        acknowledged, decided = len(self.acknowledged), len(self.decided)
        self.hurry_until(lambda: len(self.acknowledged) > acknowledged + 8 and len(self.decided) > decided + 8)

    def count(self):
        """Every acknowledged callback is exactly one finding, and every decision reaches the platform."""
        self.flows()
        self.pause()
        node = self.nodes[-1]
        eventually(lambda: not node.rows("deliveries/?status=pending"))
        stored = Counter(finding["text"] for finding in node.rows("findings/?vendor=tencent"))
        assert (self.acknowledged - set(stored), set(stored.values())) == (set(), {1})
        decisions = node.rows("decisions/")
        assert self.decided <= {decision["id"] for decision in decisions}
        standing = Counter(decision["case"] for decision in decisions if not decision["undone_at"])
        assert set(standing.values()) == {1}
        eventually(lambda: {d["id"] for d in decisions} == {m["data"]["id"] for m in self.receiver.messages})
