import json
import re
from collections.abc import Mapping
from typing import Any
from urllib.parse import parse_qsl
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree
from django.utils.translation import gettext_lazy as _

from vendors import control
from vendors.control import Blame, CallFailed, RemoteWatch
from vendors.explanations import Explanation
from vendors.forms import AddressField, validate_http_url
from vendors.own_server import CALL_SECONDS, Hook, OwnServerAdapter, Push, ServerOptions, text_of
from vendors.payload import as_number

# Its control location decodes nothing, so a name with any other character could not be cut.
SAFE_NAME = re.compile(r"[A-Za-z0-9._~:@!$'()*,=/-]+")
ASKING, ENDING = ("publish", "update_publish"), ("publish_done",)
# A call reaches one worker, and a kept connection would always reach the same.
AFRESH = {"Connection": "close"}
BLIND_DROPS = 6
NO_LIST = "no list"
UNFIT_FOR_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")  # any viewer can put them in their client's name


class NginxOptions(ServerOptions):
    stat_url = AddressField(
        label=_("Statistics address"),
        help_text=_("The location with rtmp_stat. Leave empty if it is /stat beside the API address."),
        required=False,
        initial="",
        max_length=255,
        validators=[validate_http_url],
    )


class NginxRtmpAdapter(OwnServerAdapter):
    name = "nginx_rtmp"
    title = "nginx-rtmp"
    callback_hint = _("Have on_publish and on_publish_done reach this, through the relay that the manual gives.")
    options_form = NginxOptions
    shown_fields = ("call", "app", "name", "addr", "clientid", "type", "time")

    def fields(self, body: bytes) -> dict[str, Any]:
        """The first value of each field. The publisher's own query follows the server's, and may repeat its names."""
        return dict(reversed(parse_qsl(body.decode(errors="replace"), keep_blank_values=True)))

    def show(self, body: bytes) -> str:
        fields = self.fields(body)  # a key can be a field's name, too
        return self.redactor.show(json.dumps({name: fields[name] for name in self.shown_fields if name in fields}))

    def read_hook(self, fields: Mapping[str, Any]) -> Hook | None:
        if (call := fields.get("call")) not in (*ASKING, *ENDING):
            return None
        push = Push(text_of(fields, "name"), text_of(fields, "app"), session=text_of(fields, "clientid"))
        return Hook(push, asks=call in ASKING)

    def objection(self, push: Push) -> Explanation | None:
        if objection := super().objection(push):
            return objection
        if SAFE_NAME.fullmatch(push.app + push.name):
            return None
        return Explanation(
            "nginx-rtmp could not cut “%(name)s”. Keep names to letters, digits and - _ .", name=push.name
        )

    def pushes(self) -> list[Push]:
        url = self.options["stat_url"] or f"{self.api_url.rpartition('/')[0]}/stat"
        try:
            page = control.call("GET", url, None, AFRESH, CALL_SECONDS).decode(errors="replace")
            statistics = ElementTree.fromstring(UNFIT_FOR_XML.sub("\ufffd", page.partition("?>")[2] or page))
        except CallFailed as failure:
            if failure.code != "HTTP 404":
                raise
            statistics = None
        except (ParseError, DefusedXmlException):
            statistics = None
        if statistics is None or statistics.tag != "rtmp":
            reason = Explanation("The server has no list of streams. Add a location with `rtmp_stat all`.")
            raise CallFailed(reason, Blame.ACCOUNT, code=NO_LIST)
        return [
            _push(app, stream, client)
            for app in statistics.iterfind("server/application")
            for stream in app.iterfind("live/stream")
            for client in stream.iterfind("client[publishing]")
        ]

    def drop(self, push: Push) -> None:
        """Drop the publisher, if the name is safe. With no name, nginx would drop every publisher in the app."""
        if objection := self.objection(push):
            raise CallFailed(objection, Blame.ACCOUNT)
        url = f"{self.api_url}/drop/publisher?app={push.app}&name={push.name}"
        for _attempt in range(BLIND_DROPS):
            dropped_count = control.call("GET", url, None, AFRESH, CALL_SECONDS).strip()
            if not dropped_count.isdigit():
                raise control.garbled()
            if int(dropped_count) > 0:
                return

    def take_off(self, watch: RemoteWatch, *, anywhere: bool) -> None:
        """Drop the publisher where the list has them, or else where the hook said that they are.

        The list may be missing, or be another worker's.
        """
        try:
            if self._listed(watch, anywhere=anywhere):
                return super().take_off(watch, anywhere=anywhere)
        except CallFailed as failure:
            if failure.code != NO_LIST:
                raise
        if app := watch.address.get("app"):
            self.drop(Push(watch.remote_name, app))
        return None


def _push(app: Element, stream: Element, client: Element) -> Push:
    seconds = (as_number(client.findtext("time")) or 0) / 1000
    session = client.findtext("id", "")
    return Push(stream.findtext("name", ""), app.findtext("name", ""), session=session, seconds_on_air=seconds)
