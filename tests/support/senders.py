"""Simulated vendors that call the real endpoint, inside the test's process."""

import itertools
import json
from pathlib import Path
from urllib.parse import urlsplit

from django.test import Client

from moderation.intake.batches import process_due
from moderation.models import Finding
from vendors.models import Account
from vendors.shumei.simulator import messages as shumei
from vendors.simulation.scenes import Camera, Frame, Scene
from vendors.simulation.sightings import Sighting
from vendors.tencent.simulator import messages as tencent
from vendors.yidun.simulator import messages as yidun

FIXTURES = Path(__file__).parent.parent / "vendors" / "fixtures"
FIXTURE_NAMES = sorted(path.stem for path in FIXTURES.glob("*.json"))
NOWHERE = "http://127.0.0.1:9"  # for accounts that no simulator stands behind: none may have the real address
CREDENTIALS = {
    "tencent": {"callback_key": "templateKey", "secret_id": "AKIDframewatch", "secret_key": "bucket-secret"},
    "yidun": {"secret_id": "product-id", "secret_key": "product-key", "business_id": "business-7"},
    "shumei": {"access_key": "companyAccessKey"},
}
SERVER_CREDENTIALS = {"srs": {"username": "fw", "password": "srs-password"}, "zlmediakit": {"secret": "zlm-secret"}}

_numbers = itertools.count(10)


def fixture(name):
    return json.loads((FIXTURES / f"{name}.json").read_text(encoding="utf-8"))


def signed(vendor, message):
    if vendor == "tencent":
        return tencent.signed(message, CREDENTIALS[vendor]["callback_key"])
    return yidun.signed(message, CREDENTIALS[vendor]) if vendor == "yidun" else shumei.encoded(message)


def sighting(media, scene=Scene.BANNER, *, block=False, look=1, camera=Camera.STILL, **time):
    return Sighting(media, Frame(scene, look, next(_numbers), camera), block, **time)


class Sender:
    vendor = ""

    def __init__(self, media, **options):
        self.media = media
        name = f"{self.vendor}-{next(_numbers)}"
        credentials, options = CREDENTIALS[self.vendor], {"api_url": NOWHERE} | options
        self.account = Account.objects.create(vendor=self.vendor, name=name, credentials=credentials, options=options)
        self.path = urlsplit(self.account.callback_url).path

    def post(self, callback, path=None, **headers):
        headers = callback.headers | headers
        return Client().generic("POST", path or self.path, callback.body, headers.pop("Content-Type"), headers=headers)

    def store(self, *messages):
        for message in messages:
            assert self.post(signed(self.vendor, message)).status_code == 200

    def send(self, *messages):
        self.store(*messages)
        process_due()

    def frame(self, stream="room", scene=Scene.BANNER, **sight):
        return self.message(stream, sighting(self.media, scene, **sight))

    def flag(self, stream="room", scene=Scene.BANNER, *, changes=None, **sight):
        self.send(self.frame(stream, scene, **sight) | (changes or {}))
        return Finding.objects.latest("pk")


class Tencent(Sender):
    vendor = "tencent"

    def message(self, stream, seen):
        return tencent.labels(stream, seen)

    def start(self, stream="room", sequence="1", **fields):
        self.send(tencent.push(stream, sequence, starts=True, **fields))

    def end(self, stream="room", sequence="1", **fields):
        self.send(tencent.push(stream, sequence, starts=False, **fields))


class Yidun(Sender):
    vendor = "yidun"

    def message(self, stream, seen):
        return yidun.frame("v4", f"task-{stream}", stream, seen)


class Shumei(Sender):
    vendor = "shumei"

    def message(self, stream, seen):
        return shumei.frame("v4", f"request-{stream}", {"room": stream}, seen)
