"""The demo's simulated vendors, their accounts, and the streams that they watch."""

import secrets
from contextlib import ExitStack
from typing import Any, TypeVar

from config.demo.channels import Channel, ShumeiWatcher, TencentWatcher, Watcher, YidunWatcher
from config.demo.console import Console
from vendors.shumei.simulator.api import SimulatedShumei
from vendors.simulation.live import LiveHost
from vendors.simulation.scenes import Scene
from vendors.simulation.vendor import SimulatedVendor
from vendors.tencent.simulator import messages
from vendors.tencent.simulator.api import SimulatedTencent
from vendors.yidun.simulator.api import SimulatedYidun

Vendor = TypeVar("Vendor", bound=SimulatedVendor)

SPEECH = None  # in place of a scene: the presenter says something
KEYS = {
    "tencent": ["callback_key", "secret_id", "secret_key"],
    "yidun": ["secret_id", "secret_key", "business_id"],
    "shumei": ["access_key"],
}


def cast(console: Console, servers: ExitStack) -> list[tuple[Channel, Scene | None]]:
    """Each stream, and the one thing that it gets flagged for."""

    def account(kind: type[Vendor], vendor: str, name: str, **options: Any) -> tuple[dict[str, Any], Vendor]:
        simulator = kind({key: secrets.token_hex(10) for key in KEYS[vendor]})
        servers.enter_context(simulator)
        simulator.courier.detour = console.url  # the public address may lead off this machine
        return console.account(vendor, name, dict(simulator.credentials), api_url=simulator.url, **options), simulator

    tencent = account(SimulatedTencent, "tencent", "Simulated Tencent")
    domain = {"domain": messages.DOMAIN, "app": messages.APP, "bucket": "shots-1300000000", "region": "ap-guangzhou"}
    console.api("POST", f"accounts/{tencent[0]['id']}/domain/", {"settings": domain, "apply": True})
    labels, scores, tianyu = (TencentWatcher(*tencent, shape) for shape in ("labels", "scores", "tianyu"))
    polled = YidunWatcher(*account(SimulatedYidun, "yidun", "Simulated Yidun v4", api_version="v4", results="poll"))
    pushed = YidunWatcher(*account(SimulatedYidun, "yidun", "Simulated Yidun v2.1", api_version="v2", results="push"))
    combined = YidunWatcher(*account(SimulatedYidun, "yidun", "Simulated Yidun with audio", product="combined"))
    shumei3, shumei4 = (
        ShumeiWatcher(*account(SimulatedShumei, "shumei", f"Simulated Shumei {v}", api_version=v, return_all_img=True))
        for v in ("v3", "v4")
    )
    streams: list[tuple[str, str, list[Watcher], Scene | None]] = [
        ("talk-101", "涨粉秘籍 Grow your channel", [labels, shumei4], Scene.BANNER),
        ("shop-201", "今日上新 New in today", [polled], Scene.QR_CODE),
        ("chat-301", "深夜电台 Late-night radio", [shumei3], SPEECH),
        ("cook-102", "家常菜 Home cooking", [scores], Scene.KNIFE),
        ("idle-202", "马上回来 Back soon", [pushed], Scene.BLACK),
        ("game-302", "周末牌局 Weekend cards", [shumei4, polled], Scene.CARDS),
        ("game-103", "扑克之夜 Poker night", [tianyu], Scene.CARDS),
        ("talk-203", "新人报到 First stream", [pushed], Scene.BANNER),
        ("shop-303", "好物分享 Today's finds", [shumei3], Scene.QR_CODE),
        ("chat-104", "午间闲聊 Lunch break", [labels], SPEECH),
        ("cook-204", "刀工教学 Knife skills", [polled], Scene.KNIFE),
        ("chat-304", "聊聊天 Just chatting", [shumei4], SPEECH),
        ("song-205", "点歌台 Request a song", [combined], SPEECH),
        ("room-305", "连麦聊天 With a guest", [shumei4], Scene.QR_CODE),
        ("poker-107", "德州扑克 Hold'em", [labels], Scene.CARDS),
        ("spam-106", "免费粉丝 Free followers", [labels], Scene.BANNER),
    ]
    live = servers.enter_context(LiveHost())
    return [(Channel(console, name, title, watchers, live), vice) for name, title, watchers, vice in streams]
