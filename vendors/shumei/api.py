"""Submit and close streams."""

import json
import uuid
from collections.abc import Mapping
from datetime import datetime
from typing import Any

from vendors import control
from vendors.control import CallFailed, RemoteWatch
from vendors.explanations import Explanation
from vendors.payload import Fields
from vendors.shumei import codes
from vendors.shumei.submission import Submission, with_short_token_id
from vendors.vocabulary import Category, Kind

FEEDBACK_HOST = "https://api-web.fengkongcloud.com"
BALANCE_HOST = "https://api-web-bj.fengkongcloud.com"
# The feedback API's own codes for what was missed. Anything else is a rule breach, or for audio "custom".
MISSED_TYPES: dict[str, dict[str, int]] = {
    Kind.SCREENSHOT: {
        Category.POLITICS: 100,
        Category.PORN: 200,
        Category.CHILD_ABUSE: 200,
        Category.SEXY: 210,
        Category.AD: 300,
        Category.QR_CODE: 310,
        Category.VIOLENCE: 400,
        Category.MINOR: 520,
        Category.IDLE: 570,
        Category.BLOCKLIST: 700,
    },
    Kind.AUDIO: {Category.POLITICS: 100, Category.MINOR: 520},
}
RULE_BREACH, CUSTOM = 500, 900
PATHS = {"v3": "/v3/saas/anti_fraud/{}", "v4": "/{}/v4"}


class ShumeiApi:
    def __init__(self, access_key: str, options: Mapping[str, Any]) -> None:
        self.key = {"accessKey": access_key}
        self.options = options

    def url(self, call: str, address: Mapping[str, str]) -> str:
        place = {**self.options, **address}
        host = place["api_url"].rstrip("/") or f"https://api-videostream-{place['cluster']}.fengkongcloud.com"
        return str(host) + PATHS[place["api_version"]].format(call)

    def call(self, call: str, address: Mapping[str, str], body: Mapping[str, Any]) -> Fields:
        encoded = json.dumps({**self.key, **body}).encode()
        reply = control.post(self.url(call, address), encoded, {"Content-Type": "application/json"})
        return control.read_reply(reply, "code")

    def submit(self, submission: Submission, secrets: Mapping[str, Any]) -> RemoteWatch:
        reply = self.call("videostream", submission.address, submission.body)
        # The code that comes with a duplicate is not documented, so the duplicate's id is looked for first.
        if running := reply.child("detail").name("dupRequestId"):
            return RemoteWatch(running, address=submission.address)
        if reply.integer("code") == codes.BAD_PARAMETER and (shorter := with_short_token_id(submission)):
            return self.submit(shorter, secrets)
        if reply.integer("code") != codes.SUCCESS:
            raise codes.failure(reply, self.key, secrets)
        if not reply.name("requestId"):
            raise control.garbled()
        return RemoteWatch(reply.name("requestId"), address=submission.address)

    def close(self, watch: RemoteWatch) -> Fields:
        reply = self.call("finish_videostream", watch.address, {"requestId": watch.remote_id})
        if reply.integer("code") == codes.BAD_PARAMETER:
            self.balance()  # the code means that the task has gone, unless it is the key that is wrong
        elif reply.integer("code") != codes.SUCCESS:
            raise codes.failure(reply, self.key)
        return reply

    def feedback(self, request_id: str, kind: str, at: datetime, *, retract: bool, missed: str = "") -> None:
        """Report a false positive or a miss, or take a report back. The `normal` route changes no list of Shumei's."""
        body: dict[str, Any] = {"requestId": request_id}
        body["serviceId"] = "POST_VIDEOSTREAM_AUDIO" if kind == Kind.AUDIO else "POST_VIDEOSTREAM_IMG"
        if not retract:
            body |= {"type": "error", "timestamp": int(at.timestamp() * 1000)}
        if missed:
            risk_type = MISSED_TYPES.get(kind, {}).get(missed, CUSTOM if kind == Kind.AUDIO else RULE_BREACH)
            body |= {"type": "miss", "riskType": risk_type, "remark": missed}
        host = self.options["api_url"].rstrip("/") or FEEDBACK_HOST
        url = f"{host}/api/feedback/{'cancel' if retract else 'normal/add'}"
        headers = {"Content-Type": "application/json", "X-Accesskey": self.key["accessKey"]}
        reply = control.read_reply(control.post(url, json.dumps(body).encode(), headers), "code")
        if reply.integer("code") != codes.SUCCESS:
            raise codes.failure(reply, self.key)

    @property
    def tells_balance(self) -> bool:
        """Shumei documents the call for the mainland only."""
        return bool(self.options["cluster"] == "sh")

    def balance(self) -> float | None:
        """In yuan, or None where there is no such call."""
        if not self.tells_balance:
            return None
        url = f"{self.options['api_url'].rstrip('/') or BALANCE_HOST}/saas/balance/v1"
        try:
            body = control.post(url, json.dumps(self.key).encode(), {"Content-Type": "application/json"})
            reply = control.read_reply(body, "code")
        except CallFailed:
            return None
        if reply.integer("code") != codes.SUCCESS:
            # The key is its one parameter.
            raise codes.failure(reply, self.key, bad_parameter=codes.WRONG_KEY)
        return reply.child("content").number("balance") or 0

    def test(self) -> Explanation:
        if (balance := self.balance()) is not None:
            return Explanation(
                "Shumei accepted the access key. The balance is %(balance)s yuan. "
                "Only a real stream can prove the app ID and the event ID.",
                balance=f"{balance:.2f}",
            )
        reply = self.call("finish_videostream", {}, {"requestId": uuid.uuid4().hex})
        if reply.integer("code") != codes.SUCCESS:
            raise codes.failure(reply, self.key, bad_parameter=codes.UNPROVEN)
        if self.options["cluster"] == "yd":
            return Explanation(
                "Shumei accepted a request to close a made-up task. Its newer pages list the India cluster for "
                "nothing else, so only a real stream can prove that it starts checks."
            )
        return Explanation(
            "Shumei accepted a request to close a made-up task. "
            "Only a real stream can prove the app ID, the event ID and the balance."
        )
