from collections.abc import Mapping
from dataclasses import replace
from typing import Any
from urllib.parse import parse_qs, urlencode

from django.utils.translation import gettext_lazy as _

from vendors import control, playing
from vendors.adapter import Outcome
from vendors.control import Blame, CallFailed
from vendors.explanations import Explanation
from vendors.forms import KeyField
from vendors.own_server import CALL_SECONDS, Hook, OwnServerAdapter, Push, ServerCredentials, json_fields, text_of
from vendors.payload import Fields, as_number
from vendors.redaction import scrub

SCHEMA = "rtmp"  # a stream is announced and listed under up to five. This one serves RTMP and HTTP-FLV
NOT_ALLOWED, NO_SUCH_STREAM = -100, -500


class ZlmCredentials(ServerCredentials):
    secret = KeyField(label=_("API secret"))


class ZlmediakitAdapter(OwnServerAdapter):
    name = "zlmediakit"
    title = "ZLMediaKit"
    callback_hint = _("Have on_publish and on_stream_changed reach this, through the relay that the manual gives.")
    credentials_form = ZlmCredentials
    answers = OwnServerAdapter.answers | {Outcome.ADMITTED: {"code": 0, "enable_rtmp": True}}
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
            return Hook(_push(fields), asks=False) if has_ended and not _may_be_a_layer(fields) else None
        return Hook(_push(fields), asks=True) if {"originType", "originTypeStr"} & fields.keys() else None

    def misreads(self, push: Push) -> bool:
        """Over RTMP, it takes `a:b` for `b.a`."""
        return ":" in push.name

    def address_of(self, push: Push) -> str | None:
        schema, listed_name = _listed_as(push)
        is_hls = playing.is_hls(self.options["play_url"])
        return super().address_of(replace(push, name=listed_name)) if schema == SCHEMA or is_hls else None

    def test_connection(self) -> Explanation:
        proof = super().test_connection()
        settings = next((each.raw for each in self._call("getServerConfig").children("data")), {})
        hooks = [settings.get(name) for name in ("hook.on_publish", "hook.on_stream_changed")]
        if settings.get("hook.enable") != "1" or not all(hooks):
            reason = Explanation("Its hooks are off. Under [hook], set enable=1, on_publish and on_stream_changed.")
            raise CallFailed(reason, Blame.ACCOUNT)
        template = self.options["play_url"]
        if settings.get("general.enableVhost") == "1" and template and "{vhost}" not in template:
            return Explanation(
                "%(proof)s It has vhosts on, so add ?vhost={vhost} to the playback address.", proof=proof
            )
        return proof

    def pushes(self) -> list[Push]:
        """The listed streams that have a publisher, each once, and by its RTMP row if it has one.

        One whose publisher has died stays listed for a while, with no socket. What the server pulls itself is no push.
        """
        rows = [row.raw for row in self._call("getMediaList").children("data")]
        rows.sort(key=lambda row: (row.get("schema") != SCHEMA, text_of(row, "stream"), text_of(row, "schema")))
        found: dict[tuple[str, str, str], Push] = {}
        for row in rows:
            if row.get("originSock") and not text_of(row, "originTypeStr").endswith(("pull", "vod")):
                push = _listed_push(row)
                found.setdefault((push.place, push.name, push.session), push)  # a simulcast leaves its name free
        return list(found.values())

    def drop(self, push: Push) -> None:
        """Close this one stream. `close_streams` takes an empty name for all, and `kick_session`'s ids repeat."""
        schema, stream = _listed_as(push)
        self._call(
            "close_stream", NO_SUCH_STREAM, schema=schema, vhost=push.vhost, app=push.app, stream=stream, force="1"
        )

    def _call(self, name: str, *harmless: int, **parameters: str) -> Fields:
        body = urlencode({"secret": self.credentials["secret"], **parameters}).encode()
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


def _push(fields: Mapping[str, Any]) -> Push:
    return Push(text_of(fields, "stream"), text_of(fields, "app"), text_of(fields, "vhost"))


def _listed_push(row: Mapping[str, Any]) -> Push:
    """The push that the row belongs to. Its route is the row's schema and name, unless those are the usual ones."""
    schema, stream, name = text_of(row, "schema"), text_of(row, "stream"), _published_name(row)
    return replace(
        _push(row),
        name=name,
        session=Fields(row["originSock"]).text("identifier"),
        seconds_on_air=as_number(row.get("aliveSecond")),
        notes={"route": "" if (schema, stream) == (SCHEMA, name) else f"{schema}/{stream}"},
    )


def _listed_as(push: Push) -> tuple[str, str]:
    schema, _slash, stream = push.route.partition("/")
    return (schema, stream) if push.route else (SCHEMA, push.name)


def _published_name(row: Mapping[str, Any]) -> str:
    """A WebRTC simulcast to `a` is listed only as its layers, such as `a_h`. Their origin has the name."""
    stream = text_of(row, "stream")
    path = text_of(row, "originUrl").partition("?")[0].partition("://")[2]
    name = "/".join([part for part in path.split("/") if part][2:])
    is_layer = row.get("originTypeStr") == "rtc_push" and name and stream.startswith(f"{name}_")
    return name if is_layer else stream


def _may_be_a_layer(end: Mapping[str, Any]) -> bool:
    """An end gives no origin, but a WebRTC push's query has a `session`. The list will show what has ended."""
    return "_" in text_of(end, "stream") and "session" in parse_qs(text_of(end, "params"))
