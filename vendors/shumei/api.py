"""Submit and close streams."""

import json
import uuid
from collections.abc import Mapping
from datetime import datetime
from typing import Any

from vendors import control
from vendors.control import RemoteWatch
from vendors.payload import Fields
from vendors.reasons import Reason
from vendors.redaction import scrub
from vendors.shumei import codes
from vendors.shumei.submission import Submission
from vendors.vocabulary import Kind

FEEDBACK_HOST = "https://api-web.fengkongcloud.com"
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
        return control.read_reply(
            control.post(self.url(call, address), encoded, {"Content-Type": "application/json"}), "code"
        )

    def submit(self, submission: Submission, secrets: Mapping[str, Any]) -> RemoteWatch:
        reply = self.call("videostream", submission.address, submission.body)
        # The code that comes with a duplicate is not documented, so the duplicate's id is looked for first.
        if running := reply.child("detail").name("dupRequestId"):
            return RemoteWatch(running, address=submission.address)
        if reply.integer("code") != codes.SUCCESS:
            raise codes.failure(reply, self.key, secrets)
        if not reply.name("requestId"):
            raise control.garbled()
        return RemoteWatch(reply.name("requestId"), address=submission.address)

    def close(self, watch: RemoteWatch) -> Fields:
        reply = self.call("finish_videostream", watch.address, {"requestId": watch.remote_id})
        # A bad parameter should mean that the task has gone. If it reports again, it is closed again.
        if reply.integer("code") not in (codes.SUCCESS, codes.BAD_PARAMETER):
            raise codes.failure(reply, self.key)
        return reply

    def feedback(self, request_id: str, kind: str, at: datetime, *, retract: bool) -> None:
        """The `normal` route is the one that puts the frame on none of Shumei's lists."""
        body: dict[str, Any] = {"requestId": request_id}
        body["serviceId"] = "POST_VIDEOSTREAM_AUDIO" if kind == Kind.AUDIO else "POST_VIDEOSTREAM_IMG"
        if not retract:
            body |= {"type": "error", "timestamp": int(at.timestamp() * 1000)}
        host = self.options["api_url"].rstrip("/") or FEEDBACK_HOST
        url = f"{host}/api/feedback/{'cancel' if retract else 'normal/add'}"
        headers = {"Content-Type": "application/json", "X-Accesskey": self.key["accessKey"]}
        reply = control.read_reply(control.post(url, json.dumps(body).encode(), headers), "code")
        if reply.integer("code") != codes.SUCCESS:
            raise codes.failure(reply, self.key)

    def test(self) -> Reason:
        reply = self.close(RemoteWatch(uuid.uuid4().hex))
        return Reason(
            "Shumei answered a request to close a made-up task with %(code)s (%(message)s), not with its code for a "
            "wrong key. Only a real stream can prove the app ID, the event ID and the balance.",
            code=reply.text("code"),
            message=scrub(reply.text("message"), self.key),
        )
