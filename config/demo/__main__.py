"""A dozen simulated streams, reported on by simulated vendors.  Usage: python -m config.demo URL"""

import os
import random
import sys
import time
from collections.abc import Iterator

import requests

from config.demo.channels import Channel, ShumeiChannel, TencentChannel, Vendor, YidunChannel
from config.demo.console import Console
from vendors.simulation.media import MediaHost
from vendors.simulation.scenes import Frame, Scene
from vendors.simulation.sightings import Sighting

TICK_SECONDS = 3
SPEECH = None  # in place of a scene: the presenter says something


def cast(console: Console, media: MediaHost) -> list[tuple[Channel, Scene | None]]:
    """Each stream, and the one thing that it gets flagged for."""
    address = {"api_url": media.url}
    tencent = Vendor(console, "tencent", "Simulated Tencent", ["callback_key", "secret_id", "secret_key"], **address)
    yidun = Vendor(console, "yidun", "Simulated Yidun", ["secret_id", "secret_key", "business_id"], **address)
    shumei = Vendor(console, "shumei", "Simulated Shumei", ["access_key"], **address)
    return [
        (TencentChannel(tencent, "talk-101", "", "labels"), Scene.BANNER),
        (YidunChannel(yidun, "shop-201", "", "v4"), Scene.QR_CODE),
        (ShumeiChannel(shumei, "chat-301", "深夜电台 Late-night radio", "v3"), SPEECH),
        (TencentChannel(tencent, "cook-102", "", "scores"), Scene.KNIFE),
        (YidunChannel(yidun, "idle-202", "", "v2"), Scene.BLACK),
        (ShumeiChannel(shumei, "game-302", "周末牌局 Weekend cards", "v4"), Scene.CARDS),
        (TencentChannel(tencent, "game-103", "", "tianyu"), Scene.CARDS),
        (YidunChannel(yidun, "talk-203", "", "v2"), Scene.BANNER),
        (ShumeiChannel(shumei, "shop-303", "好物分享 Today's finds", "v3"), Scene.QR_CODE),
        (TencentChannel(tencent, "chat-104", "", "labels"), SPEECH),
        (YidunChannel(yidun, "cook-204", "", "v4"), Scene.KNIFE),
        (ShumeiChannel(shumei, "chat-304", "聊聊天 Just chatting", "v4"), SPEECH),
    ]


def broadcast(channel: Channel, vice: Scene | None, look: int, media: MediaHost) -> Iterator[None]:
    """One step for each tick. It is flagged at once, so that there is something to review from the start."""
    moment = int(time.time())
    while True:
        channel.start()
        for _ in range(random.randint(2, 4)):
            is_certain = look % 3 == 0 or random.random() < 0.15
            for _ in range(random.randint(1, 4)):
                moment += 1
                seen = Sighting(media, Frame(vice or Scene.PRESENTER, look, moment), is_certain)
                (channel.show if vice else channel.speak)(seen)
                yield
            for _ in range(random.randint(10, 30)):
                moment += 1
                channel.show(Sighting(media, Frame(Scene.PRESENTER, look, moment)))
                yield
        channel.end()
        for _ in range(random.randint(5, 15)):
            yield


def main(url: str) -> None:
    with MediaHost() as media:
        streams = cast(Console(url, os.environ["FRAMEWATCH_DEMO_TOKEN"]), media)
        broadcasts = [broadcast(channel, vice, look, media) for look, (channel, vice) in enumerate(streams)]
        while True:
            for steps in broadcasts:
                next(steps)
            time.sleep(TICK_SECONDS)


if __name__ == "__main__":
    try:
        main(sys.argv[1])
    except requests.RequestException as error:
        sys.exit(f"The demo lost touch with Framewatch ({type(error).__name__}).")
