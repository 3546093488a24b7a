"""The simulated platform: its house rules, and the webhook by which it enforces and appeals."""

import json
from typing import Any

from config.demo.channels import Channel
from config.demo.console import Console
from vendors.simulation.server import Answer, LoopbackServer, Request

RULES: list[dict[str, Any]] = [
    {
        "name": "Simulated: ban spam channels 封禁广告频道",
        "mode": "on",
        "stream_pattern": "spam-*",
        "suggestion": "block",
        "outcome": "violation",
        "action": "ban",
        "ban_seconds": 86400,
        "scope": "broadcaster",
    },
    {"name": "Simulated: large audiences first 人气优先", "mode": "on", "min_viewers": 4000, "priority": 1},
    {"name": "Simulated: weapons first 暴力优先", "mode": "on", "category": "violence", "priority": 1},
    {
        "name": "Simulated: warn for QR codes 二维码警告",
        "mode": "shadow",
        "category": "qr_code",
        "outcome": "violation",
        "action": "warn",
    },
]
PATH = "/simulated-platform"
APPEAL = "Simulated: that was my sponsor's banner. 那是赞助商的横幅。"


class Platform(LoopbackServer):
    def __init__(self, console: Console) -> None:
        super().__init__()
        self.console = console
        self.channels: dict[str, Channel] = {}
        self.appellant = Console(console.url, console.token)  # a session of its own, for the server's threads

    def set_up(self) -> None:
        """An earlier demo in this data folder may have left its rules, and a webhook to a port that has closed."""
        url = self.url + PATH
        hooks = [hook for hook in self.console.api("GET", "webhooks/")["results"] if hook["url"].endswith(PATH)]
        if hooks:
            self.console.api("PATCH", f"webhooks/{hooks[0]['id']}/", {"url": url})
            return
        self.console.api("POST", "webhooks/", {"url": url})
        self.console.api("PATCH", "policy/", {"check_percent": 20})
        for rule in RULES:
            self.console.api("POST", "rules/", rule)

    def answer(self, request: Request) -> Answer:
        message = json.loads(request.body)
        data = message["data"]
        if data.get("enforce") and data["action"] in ("cut", "ban") and data["stream_name"] in self.channels:
            self.channels[data["stream_name"]].cut()
        if message["type"] == "decision.made" and message["data"]["enforce"] and message["data"]["action"] == "ban":
            self.appellant.api("POST", "appeals/", {"decision": message["data"]["id"], "reason": APPEAL})
        return Answer(b"{}")
