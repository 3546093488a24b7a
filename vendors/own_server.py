"""What the adapters of the customer's own media servers share.

Such a server has no ban of its own. It asks before it lets a publisher on, and can drop one who is on already.
"""

import json
import re
import time
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, ClassVar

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
CHECKS_AFTER_CUT = (0, 0.2, 1)
CALL_SECONDS = 3  # a cut makes several, within one lease
MEDIA_SUFFIX = re.compile(r"(\.live(?=\.)|\.(flv|m3u8|ts|mp4))+$", re.IGNORECASE)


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

    @property
    def place(self) -> str:
        """One name can be on air in several apps and vhosts at once."""
        return f"{self.vhost}/{self.app}"

    @property
    def origin(self) -> Origin:
        address = {"app": self.app, "vhost": self.vhost, "place": self.place}
        return Origin(self.name, address=address, session=self.session)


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
        if playing.is_safe_in_path(f"{push.app}/{push.name}") and clean_name(push.name) == push.name:
            return None
        return Explanation("The name “%(name)s” is empty, too long, or not safe in an address.", name=push.name)

    def authenticate(self, body: bytes, headers: Mapping[str, str]) -> None:
        """These servers sign nothing. The token in the callback URL is all that vouches for them."""

    def parse(self, body: bytes) -> list[Event]:
        try:
            hook = self.read_hook(self.fields(body))
        except NotJSON as error:
            return [Unreadable(error.reason)]
        if hook is None:
            return [Unsupported(Explanation("This hook is not about a publisher's start or end."))]
        if objection := self.objection(hook.push):
            return [Unreadable(objection)]
        event_class = WatchStarted if hook.asks else WatchEnded
        return [event_class(hook.push.origin, None)]

    def publisher(self, body: bytes) -> Publisher | None:
        with suppress(NotJSON):
            hook = self.read_hook(self.fields(body))
            if hook and hook.asks:
                disguises = {MEDIA_SUFFIX.sub("", hook.push.name), *hook.disguises} - {hook.push.name}
                return Publisher(hook.push.name, tuple(sorted(disguises)), self.objection(hook.push))
        return None

    def show(self, body: bytes) -> str:
        try:
            fields = self.fields(body)
        except NotJSON as error:
            return str(error.reason)
        shown = {name: value if name in self.shown_fields else HIDDEN for name, value in fields.items()}
        return self.redactor.show(json.dumps(shown))

    def play_address(self, watch: RemoteWatch, until: datetime) -> str | None:
        place = {name: watch.address.get(name, "") for name in ("app", "vhost")}
        key = self.credentials.get("play_key", "")
        return playing.fill(self.options["play_url"], name=watch.remote_name, key=key, **place)

    def test_connection(self) -> Explanation:
        count = len(self.pushes())
        return Explanation("The server lists %(count)s publishers. Only a real push can prove its hooks.", count=count)

    def survey(self, watches: Sequence[RemoteWatch], domains: Sequence[Mapping[str, Any]]) -> Survey:
        asked_at = timezone.now()
        listed = self.pushes()
        well_named = [push for push in listed if push.name and push.name == clean_name(push.name)]
        # A watch with no known place is on air if its name is, anywhere.
        on_air = {(push.name, place) for push in listed for place in (push.place, None)}
        missing = [
            position
            for position, watch in enumerate(watches)
            if (watch.remote_name, watch.address.get("place")) not in on_air
        ]
        return Survey(
            # As of the question, so that an end which overtakes the answer stands.
            alive=[WatchStarted(push.origin, asked_at) for push in well_named],
            missing=missing,
            warning=next(filter(None, map(self.objection, listed)), None),
        )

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
        found = self._listed(watch, anywhere=anywhere)
        for push in found:
            self.drop(push)
        dropped = {(push.place, push.session) for push in found}
        for pause in CHECKS_AFTER_CUT:
            time.sleep(pause)
            if not dropped:
                return
            still_listed = {(push.place, push.session) for push in self._listed(watch, anywhere=True)}
            if dropped.isdisjoint(still_listed):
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


def json_fields(body: bytes) -> dict[str, Any]:
    fields = load_json(decode(body))
    if not isinstance(fields, dict):
        raise NotJSON(Explanation("The message is not a JSON object with fields."))
    return fields


def text_of(fields: Mapping[str, Any], name: str) -> str:
    """The field's text, exactly as it came. Trimming a name would make it another stream's."""
    value = fields.get(name)
    return value if isinstance(value, str) else ""
