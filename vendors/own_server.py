"""What the adapters of the customer's own media servers share.

Such a server has no ban of its own. It asks before it lets a publisher on, and can drop one who is on already.
"""

import json
import re
import time
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any, ClassVar
from urllib.parse import parse_qs, urlsplit

from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from vendors import playing
from vendors.adapter import Adapter, Outcome, Publisher
from vendors.control import Blame, CallFailed, RemoteWatch, Survey
from vendors.events import Event, Origin, Unreadable, Unsupported, WatchEnded, WatchStarted
from vendors.explanations import Explanation
from vendors.forms import AddressField, CredentialsForm, OptionsForm, SecretField, validate_http_url
from vendors.payload import NotJSON, decode, load_json
from vendors.redaction import HIDDEN, Redactor
from vendors.text import clean_name

STILL_ON_AIR = Explanation("The server was told to drop the publisher, and still lists them.")
OUT_OF_REACH = Explanation(
    "The server's list and its drops do not reach this publisher, as after a reload of nginx. "
    "With the manual's on_update they are cut within seconds. Without it, restart nginx."
)
DEFAULT_VHOST = "__defaultVhost__"
UPDATES = "updates"  # in the address of a push that a hook reports every few seconds
CHECKS_AFTER_CUT = (0, 0.2, 1)
CALL_SECONDS = 3  # a cut makes several, within one lease
MEDIA_SUFFIX = re.compile(r"(\.(live|flv|f4v|m3u8|ts|mp3|mp4))+$", re.IGNORECASE)


class ServerCredentials(CredentialsForm):
    play_key = SecretField(
        label=_("Playback key"), help_text=_("Takes the place of {key} in the playback address."), required=False
    )


class ServerOptions(OptionsForm):
    api_url = AddressField(
        label=_("API address"),
        help_text=_("Where Framewatch reaches the server to list and cut streams."),
        initial="",
        max_length=255,
        validators=[validate_http_url],
    )
    play_url = playing.template_field()


@dataclass(frozen=True)
class Push:
    """One publisher, as a hook or the server's list describes them."""

    name: str
    app: str
    vhost: str = ""
    session: str = ""
    seconds_on_air: float | None = None
    # What else the server says of it, to be kept in the watch's address. Under `route`, a list says that the push
    # is not where its hook implied.
    notes: Mapping[str, str] = field(default_factory=dict, hash=False)

    @property
    def route(self) -> str:
        return self.notes.get("route", "")

    @property
    def place(self) -> str:
        """One name can be on air in several apps and vhosts at once."""
        return f"{self.vhost}/{self.app}"

    @property
    def origin(self) -> Origin:
        address = {"app": self.app, "vhost": self.vhost, "place": self.place, **self.notes}
        return Origin(self.name, address=address, session=self.session)

    @property
    def can_be_stored(self) -> bool:
        return bool(self.name) and all(clean_name(part) == part for part in (self.name, self.place, self.route))


@dataclass(frozen=True)
class Hook:
    push: Push
    asks: bool  # to go on air, or to stay there. Otherwise it has ended
    disguises: tuple[str, ...] = ()


class OwnServerAdapter(Adapter):
    is_own_server = True
    credentials_form: ClassVar[type[CredentialsForm]] = ServerCredentials
    options_form: ClassVar[type[OptionsForm]] = ServerOptions
    answers = {
        Outcome.STORED: {"code": 0},
        Outcome.ADMITTED: {"code": 0},
        Outcome.KEPT_OFF: {"code": 1, "msg": "This stream may not go on air."},
        Outcome.NOT_STORED: {"code": 1},
        Outcome.REFUSED: {"code": 2},
    }
    redactor = Redactor([])
    longest_ban = timedelta(days=36_500)
    survey_pause = timedelta(seconds=10)
    unlisted_grace = timedelta(seconds=18)
    shown_fields: ClassVar[tuple[str, ...]]  # all others may hold a stream's key

    @abstractmethod
    def fields(self, body: bytes) -> dict[str, Any]:
        """The fields of a hook's body. Raises `NotJSON`."""

    @abstractmethod
    def read_hook(self, fields: Mapping[str, Any]) -> Hook | None:
        """What the hook says, or None if it is not about a publisher's start or end."""

    @abstractmethod
    def pushes(self) -> list[Push]:
        """Ask the server who is on air."""

    @abstractmethod
    def drop(self, push: Push) -> None:
        """Disconnect a push that has just been listed. It is no failure if it has gone since."""

    def objection(self, push: Push) -> Explanation | None:
        """Why the push may not go on air: it could not be cut, or not be played by its name."""
        path = f"{push.vhost or DEFAULT_VHOST}/{push.app}/{push.name}"
        if not (push.can_be_stored and playing.is_safe_in_path(path)):
            return _unsafe(push)
        if playing.ENDS_A_NAME.search(path) or MEDIA_SUFFIX.search(push.name) or self.misreads(push):
            return Explanation(
                "“%(name)s” could not be played, or would be taken for another stream. "
                "Keep names to letters, digits, - and _.",
                name=push.name.partition("?")[0],  # SRS can leave the query in it, with a key
            )
        return None

    def misreads(self, push: Push) -> bool:
        """Whether this server in particular would not play the push to someone who asks for its name."""
        return False

    def disguises(self, name: str) -> set[str]:
        return {MEDIA_SUFFIX.sub("", name)} - {name}

    def authenticate(self, body: bytes, headers: Mapping[str, str]) -> None:
        """These servers sign nothing. The token in the callback URL is all that vouches for them."""

    def parse(self, body: bytes) -> list[Event]:
        try:
            hook = self.read_hook(self.fields(body))
        except NotJSON as error:
            return [Unreadable(error.reason)]
        if hook is None:
            return [Unsupported(Explanation("This hook is not about a publisher's start or end."))]
        if not hook.push.can_be_stored:
            return [Unreadable(_unsafe(hook.push))]
        event_class = WatchStarted if hook.asks else WatchEnded
        return [event_class(hook.push.origin, None)]

    def publisher(self, body: bytes) -> Publisher | None:
        with suppress(NotJSON):
            hook = self.read_hook(self.fields(body))
            if hook and hook.asks:
                push = hook.push
                disguises = tuple(sorted({*self.disguises(push.name), *hook.disguises} - {push.name}))
                return Publisher(push.name, disguises, self.objection(push), push.session, push.seconds_on_air)
        return None

    def show(self, body: bytes) -> str:
        try:
            fields = self.fields(body)
        except NotJSON as error:
            return str(error.reason)
        shown = {name: value if name in self.shown_fields else HIDDEN for name, value in fields.items()}
        return self.redactor.show(json.dumps(shown))

    def play_address(self, watch: RemoteWatch, until: datetime) -> str | None:
        address = watch.address
        return self.address_of(Push(watch.remote_name, address.get("app", ""), address.get("vhost", ""), notes=address))

    def address_of(self, push: Push) -> str | None:
        """The address that plays this very push. None if there is none, rather than one that may play another."""
        template = self.template_for(push)
        if not template or self.objection(push):
            return None
        if "{vhost}" not in template:
            written_out = parse_qs(urlsplit(template).query).get("vhost")
            if written_out and written_out != [push.vhost]:
                return None
            if not written_out and push.vhost not in ("", DEFAULT_VHOST):
                template = playing.with_query(template, "vhost={vhost}")
        key = self.credentials.get("play_key", "")
        return playing.fill(template, name=push.name, app=push.app, vhost=push.vhost, key=key)

    def template_for(self, push: Push) -> str:
        """The account's playback address, if it can lead to the push."""
        template: str = self.options["play_url"]
        return template if playing.leads_to_app(template, push.app) else ""

    def test_connection(self) -> Explanation:
        count = len(self.pushes())
        return Explanation("The server lists %(count)s publishers. Only a real push can prove its hooks.", count=count)

    def survey(self, watches: Sequence[RemoteWatch], domains: Sequence[Mapping[str, Any]]) -> Survey:
        asked_at = timezone.now()
        return self.compare(watches, self.pushes(), asked_at)

    def compare(self, watches: Sequence[RemoteWatch], listed: Sequence[Push], asked_at: datetime) -> Survey:
        # A watch with no known place is on air if its name is, anywhere.
        on_air = {(push.name, place) for push in listed for place in (push.origin.address["place"], None)}
        missing = [
            position
            for position, watch in enumerate(watches)
            if (watch.remote_name, watch.address.get("place")) not in on_air
        ]
        return Survey(
            # As of the question, so that an end which overtakes the answer stands.
            alive=[WatchStarted(push.origin, asked_at) for push in listed if push.can_be_stored],
            missing=missing,
            warning=next(filter(None, map(self._warning_about, listed)), None),
        )

    def _warning_about(self, push: Push) -> Explanation | None:
        if objection := self.objection(push):
            return objection
        if self.options["play_url"] and not self.address_of(push):
            return Explanation(
                "No playback address of the account leads to the push “%(name)s”, so nobody can check it.",
                name=f"{push.app}/{push.name}",
            )
        return None

    def locate(self, watch: RemoteWatch, domains: Sequence[Mapping[str, Any]]) -> RemoteWatch | None:
        return watch if watch.remote_name else None

    def on_air_since(self, watch: RemoteWatch) -> datetime | None:
        seconds = next((push.seconds_on_air for push in self._listed(watch, anywhere=False)), None)
        return None if seconds is None else timezone.now() - timedelta(seconds=seconds)

    def cut(self, watch: RemoteWatch) -> None:
        self.take_off(watch, anywhere=False)

    def ban(self, watch: RemoteWatch, until: datetime | None) -> None:
        """Drop the publisher in every app and vhost. The hook keeps them off from then on."""
        if until:
            self.take_off(watch, anywhere=True)

    def take_off(self, watch: RemoteWatch, *, anywhere: bool) -> None:
        """Drop the publisher, and check that their session has gone. One who reconnects at once has a new session."""
        self.drop_all(self._listed(watch, anywhere=anywhere))

    def drop_all(self, found: Sequence[Push]) -> None:
        for push in found:
            self.drop(push)
        dropped = {(push.name, push.place, push.session) for push in found}
        for pause in CHECKS_AFTER_CUT:
            time.sleep(pause)
            if not dropped or dropped.isdisjoint((push.name, push.place, push.session) for push in self.pushes()):
                return
        raise CallFailed(STILL_ON_AIR, Blame.PASSING, may_have_acted=True)

    def _listed(self, watch: RemoteWatch, *, anywhere: bool) -> list[Push]:
        """The watch's pushes that are on air. If no hook has said where it is, it is wherever the name is."""
        place = None if anywhere else watch.address.get("place")
        named = [push for push in self.pushes() if watch.remote_name and push.name == watch.remote_name]
        return [push for push in named if place in (None, push.place)]

    @property
    def api_url(self) -> str:
        return str(self.options["api_url"]).rstrip("/")


def _unsafe(push: Push) -> Explanation:
    return Explanation("The name “%(name)s” is empty, too long, or not safe in an address.", name=push.name)


def json_fields(body: bytes) -> dict[str, Any]:
    fields = load_json(decode(body))
    if not isinstance(fields, dict):
        raise NotJSON(Explanation("The message is not a JSON object with fields."))
    return fields


def text_of(fields: Mapping[str, Any], name: str) -> str:
    """The field's text, exactly as it came. Trimming a name would make it another stream's."""
    value = fields.get(name)
    return value if isinstance(value, str) else ""
