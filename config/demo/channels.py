"""One class for each way in which a simulated vendor reports on a stream."""

import secrets
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from config.demo.console import Console
from vendors.shumei.simulator import messages as shumei
from vendors.simulation.sightings import Sighting
from vendors.tencent.simulator import messages as tencent
from vendors.yidun.simulator import messages as yidun


class Vendor:
    def __init__(self, console: Console, vendor: str, name: str, keys: list[str], **options: Any) -> None:
        self.console = console
        self.credentials = {key: secrets.token_hex(10) for key in keys}
        self.account = console.account(vendor, name, self.credentials, **options)


class Channel(ABC):
    def __init__(self, vendor: Vendor, name: str, title: str, shape: str) -> None:
        self.vendor, self.name, self.title, self.shape = vendor, name, title, shape
        self.remote_id = ""

    def start(self) -> None:
        self.remote_id = secrets.token_hex(16)

    @abstractmethod
    def show(self, seen: Sighting) -> None: ...

    def speak(self, seen: Sighting) -> None:
        self.show(seen)

    @abstractmethod
    def end(self) -> None: ...


class TencentChannel(Channel):
    SHAPES: dict[str, Callable[[str, Sighting], tencent.Message]] = {"scores": tencent.scores, "labels": tencent.labels}

    def send(self, message: tencent.Message) -> None:
        self.vendor.console.call_back(
            self.vendor.account, tencent.signed(message, self.vendor.credentials["callback_key"])
        )

    def start(self) -> None:
        super().start()
        self.send(tencent.push(self.name, self.remote_id, starts=True))

    def show(self, seen: Sighting) -> None:
        if self.shape in self.SHAPES:
            self.send(self.SHAPES[self.shape](self.name, seen))
            return
        keys = self.vendor.credentials
        callback = tencent.signed_as_tianyu(tencent.tianyu(self.name, seen), keys["secret_id"], keys["secret_key"])
        self.vendor.console.call_back(self.vendor.account, callback)

    def speak(self, seen: Sighting) -> None:
        self.send(tencent.audio(self.name, seen))

    def end(self) -> None:
        self.send(tencent.push(self.name, self.remote_id, starts=False))


class YidunChannel(Channel):
    def send(self, item: yidun.Item) -> None:
        method = secrets.choice(["", "SHA1", "SHA256", "SM3"])
        self.vendor.console.call_back(self.vendor.account, yidun.signed(item, self.vendor.credentials, method))

    def show(self, seen: Sighting) -> None:
        self.send(yidun.frame(self.shape, self.remote_id, self.name, seen))

    def end(self) -> None:
        if self.shape == "v4":
            self.send(yidun.review(self.remote_id, self.name, action=2, detail="商业推广"))
        self.send(yidun.finish(self.shape, self.remote_id, self.name))


class ShumeiChannel(Channel):
    @property
    def data(self) -> shumei.Message:
        source = {"streamType": "NORMAL", "url": f"rtmp://pull.example.com/live/{self.name}"}
        return source | {"room": self.name, "liveTitle": self.title, "tokenId": f"user-{self.name}"}

    def send(self, message: shumei.Message) -> None:
        self.vendor.console.call_back(self.vendor.account, shumei.encoded(message))

    def show(self, seen: Sighting) -> None:
        self.send(shumei.frame(self.shape, self.remote_id, self.data, seen))

    def speak(self, seen: Sighting) -> None:
        self.send(shumei.audio(self.shape, self.remote_id, self.data, seen))

    def end(self) -> None:
        for of_audio in (True, False):
            self.send(shumei.finish(self.shape, self.remote_id, self.data, of_audio=of_audio))
