import base64
from collections.abc import Mapping
from dataclasses import replace
from typing import Any
from urllib.parse import quote, urlsplit

from django.core.validators import RegexValidator
from django.utils.translation import gettext_lazy as _

from vendors import control, own_server, playing
from vendors.control import Blame, CallFailed
from vendors.explanations import Explanation
from vendors.forms import KeyField, PasswordField
from vendors.own_server import CALL_SECONDS, Hook, OwnServerAdapter, Push, ServerCredentials, json_fields, text_of
from vendors.payload import Fields, as_number

DEFAULT_VHOST = own_server.DEFAULT_VHOST
ONE_PAGE = "?start=0&count=100000"  # its order shifts between pages
NO_SUCH_CLIENT = 2049
UNAUTHORIZED = "HTTP 401"


class SrsCredentials(ServerCredentials):
    username = KeyField(label=_("User name"), help_text=_("If its HTTP API asks for one."), required=False)
    password = PasswordField(
        label=_("Password"),
        required=False,
        validators=[RegexValidator(":", _("SRS accepts no password with a colon."), inverse_match=True)],
    )


class SrsAdapter(OwnServerAdapter):
    name = "srs"
    title = "SRS"
    callback_hint = _("Have on_publish and on_unpublish reach this in every vhost, through the manual's relay.")
    credentials_form = SrsCredentials
    kept_off_status = 200
    shown_fields = ("action", "server_id", "service_id", "client_id", "ip", "vhost", "app", "stream", "stream_url")

    def fields(self, body: bytes) -> dict[str, Any]:
        return json_fields(body)

    def read_hook(self, fields: Mapping[str, Any]) -> Hook | None:
        """Read a publisher's start or end. The server goes by `stream_url`, in which `a.flv` is `a`."""
        if (action := fields.get("action")) not in ("on_publish", "on_unpublish"):
            return None
        vhost, stream = text_of(fields, "vhost").replace(DEFAULT_VHOST, ""), text_of(fields, "stream")
        url = text_of(fields, "stream_url") or f"{vhost}/{text_of(fields, 'app')}/{stream.rpartition('.')[0] or stream}"
        push = _push_at(url, text_of(fields, "client_id"))
        if "." in stream:
            push = replace(push, notes={"ending": "dotted"})
        # The key `a?t=x/b` goes on air as `a/b`.
        disguises = (push.name.partition("/")[0],) if fields.get("param") else ()
        return Hook(push, asks=action == "on_publish", disguises=disguises)

    def misreads(self, push: Push) -> bool:
        """Whether SRS would lose the name on its way back.

        It strips a dotted ending again for a player, but leaves the key's in the name of an HLS file. It decodes no
        HTTP address, and cannot tell a query from a name that is not ASCII.
        """
        template, path = self.template_for(push), f"{push.app}/{push.name}"
        has_dot = "." in push.name.rpartition("/")[2] or (playing.is_hls(template) and "ending" in push.notes)
        is_escaped = template.startswith("http") and quote(path) != path
        needs_query = "?" in template or push.vhost != DEFAULT_VHOST
        return has_dot or is_escaped or (needs_query and not path.isascii())

    def disguises(self, name: str) -> set[str]:
        folder, slash, stream = name.rpartition("/")
        return {folder + slash + stream.partition(".")[0]} - {name}

    def template_for(self, push: Push) -> str:
        template = super().template_for(push)
        if push.vhost == DEFAULT_VHOST:
            return template if push.name.isascii() else template.removesuffix("?vhost={vhost}")
        # HLS is served from files, which go by their path whatever the query says.
        return "" if playing.is_hls(template) and "{vhost}" not in urlsplit(template).path else template

    def test_connection(self) -> Explanation:
        proof = super().test_connection()
        if self._asks_for_password():
            return proof
        if self.credentials.get("password"):
            reason = Explanation(
                "SRS answers without the password. It ignores a second http_api or vhost block, "
                "so merge the manual's lines into the blocks that you have."
            )
            raise CallFailed(reason, Blame.ACCOUNT)
        return Explanation("%(proof)s Its API asks for no password, so let only Framewatch reach it.", proof=proof)

    def _asks_for_password(self) -> bool:
        try:
            control.call("GET", self._url("streams/"), None, {}, CALL_SECONDS)
        except CallFailed as failure:
            if failure.blame == Blame.PASSING:
                raise
            return True
        return False

    def pushes(self) -> list[Push]:
        """The active streams. One stays listed while anyone waits to play it, with its last publisher's id."""
        streams = self._list("streams")
        active = [stream for stream in streams if Fields(stream).child("publish").get("active") is True]
        ages = {client.get("id"): as_number(client.get("alive")) for client in self._list("clients")} if active else {}
        sessions = [text_of(stream["publish"], "cid") for stream in active]
        return [
            _push_at(text_of(stream, "url"), session, ages.get(session))
            for stream, session in zip(active, sessions, strict=True)
        ]

    def drop(self, push: Push) -> None:
        self._call("DELETE", f"clients/{quote(push.session, safe='')}", NO_SUCH_CLIENT)

    def _list(self, name: str) -> list[dict[str, Any]]:
        rows = self._call("GET", f"{name}/{ONE_PAGE}").raw.get(name)
        if not isinstance(rows, list):
            raise control.garbled()
        return [row for row in rows if isinstance(row, dict)]

    def _call(self, method: str, path: str, *harmless: int) -> Fields:
        pair = ":".join(self.credentials.get(name, "") for name in ("username", "password"))
        headers = {"Authorization": f"Basic {base64.b64encode(pair.encode()).decode()}"} if pair != ":" else {}
        try:
            reply = control.read_reply(control.call(method, self._url(path), None, headers, CALL_SECONDS), "code")
        except CallFailed as failure:
            if failure.code != UNAUTHORIZED:
                raise
            reason = Explanation("SRS answered 401. Check the account's user name and password against its http_api.")
            raise CallFailed(reason, Blame.ACCOUNT, code=UNAUTHORIZED) from None
        if reply.integer("code") not in (0, *harmless):
            reason = Explanation("The server answered with code %(code)s.", code=reply.text("code"))
            raise CallFailed(reason, Blame.PASSING)
        return reply

    def _url(self, path: str) -> str:
        return f"{self.api_url.removesuffix('/api/v1')}/api/v1/{path}"


def _push_at(url: str, session: str, seconds_on_air: float | None = None) -> Push:
    """The push at `vhost/app/name`. `live/sub/a` is `sub/a`: SRS would call it `a`, which is someone else's name."""
    vhost, _slash, path = url.partition("/")
    app, _slash, name = path.partition("/")
    return Push(name, app, vhost or DEFAULT_VHOST, session, seconds_on_air)
