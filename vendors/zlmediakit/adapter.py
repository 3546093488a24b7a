from collections.abc import Mapping
from typing import Any
from urllib.parse import urlencode

from django.utils.translation import gettext_lazy as _

from vendors import control
from vendors.control import Blame
from vendors.explanations import Explanation
from vendors.forms import KeyField
from vendors.own_server import CALL_SECONDS, Hook, OwnServerAdapter, Push, ServerCredentials, json_fields, text_of
from vendors.payload import Fields, as_number
from vendors.redaction import scrub

SCHEMA = "rtmp"  # every stream is announced and listed under five, whatever it was published with
NOT_ALLOWED, NO_SUCH_STREAM = -100, -500


class ZlmCredentials(ServerCredentials):
    secret = KeyField(label=_("API secret"))


class ZlmediakitAdapter(OwnServerAdapter):
    name = "zlmediakit"
    title = "ZLMediaKit"
    callback_hint = _("Have on_publish and on_stream_changed reach this, through the relay that the manual gives.")
    credentials_form = ZlmCredentials
    kept_off_status = 200  # it would send anything else again
    shown_fields = ("app", "stream", "vhost", "schema", "regist", "id", "ip", "mediaServerId", "originTypeStr")

    def fields(self, body: bytes) -> dict[str, Any]:
        return json_fields(body)

    def read_hook(self, fields: Mapping[str, Any]) -> Hook | None:
        """Tell the hook by its fields, since none names it.

        The start event is not used, as its retry can come after the end.
        """
        if "regist" in fields:
            has_ended = fields["regist"] is False and fields.get("schema") == SCHEMA
            return Hook(_push(fields), asks=False) if has_ended else None
        return Hook(_push(fields), asks=True) if {"originType", "originTypeStr"} & fields.keys() else None

    def pushes(self) -> list[Push]:
        """The listed streams that have a publisher.

        One whose publisher has died stays listed for a while, with no socket. What the server pulls itself is no push.
        """
        rows = [row.raw for row in self._call("getMediaList").children("data")]
        return [
            _push(row, Fields(row["originSock"]).text("identifier"), as_number(row.get("aliveSecond")))
            for row in rows
            if row.get("originSock") and not text_of(row, "originTypeStr").endswith(("pull", "vod"))
        ]

    def drop(self, push: Push) -> None:
        """Close this one stream. `close_streams` takes an empty name for all, and `kick_session`'s ids repeat."""
        self._call("close_stream", NO_SUCH_STREAM, vhost=push.vhost, app=push.app, stream=push.name, force="1")

    def _call(self, name: str, *harmless: int, **parameters: str) -> Fields:
        body = urlencode({"secret": self.credentials["secret"], "schema": SCHEMA, **parameters}).encode()
        url = f"{self.api_url.removesuffix('/index/api')}/index/api/{name}"
        headers = {"Content-Type": "application/x-www-form-urlencoded"}
        reply = control.read_reply(control.call("POST", url, body, headers, CALL_SECONDS), "code")
        if (code := reply.integer("code")) in (0, *harmless):
            return reply
        if code == NOT_ALLOWED:
            advice, blame = Explanation("Check the API secret and `allow_ip_range`."), Blame.ACCOUNT
        else:
            advice, blame = Explanation("The server refused."), Blame.PASSING
        message = scrub(reply.text("msg"), self.credentials)
        raise control.refusal(reply.text("code"), advice, blame, message)


def _push(fields: Mapping[str, Any], session: str = "", seconds_on_air: float | None = None) -> Push:
    return Push(text_of(fields, "stream"), text_of(fields, "app"), text_of(fields, "vhost"), session, seconds_on_air)
