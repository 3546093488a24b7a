import json
import re
import secrets
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any
from urllib.parse import parse_qsl

from django import forms
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from vendors import control, playing
from vendors.control import Blame, CallFailed, RemoteWatch, Survey
from vendors.explanations import Explanation
from vendors.forms import AddressField, validate_http_url
from vendors.nginx_rtmp import statistics
from vendors.own_server import CALL_SECONDS, OUT_OF_REACH, UPDATES, Hook, OwnServerAdapter, Push, ServerOptions, text_of
from vendors.payload import as_number

# Its control location decodes nothing, so a name with any other character could not be cut.
SAFE_NAME = re.compile(r"[A-Za-z0-9._~:@!$'()*,=/-]+")
ASKING, ENDING = ("publish", "update_publish"), ("publish_done",)
# A call reaches one worker, and a kept connection would always reach the same.
AFRESH = {"Connection": "close"}
BLIND_DROPS = 6
NO_LIST = "no list"
UNFIT_FOR_XML = statistics.UNFIT_FOR_XML  # its released name


def _validate_templates(templates: str) -> None:
    for template in templates.split():
        playing.validate_template(template)


class NginxOptions(ServerOptions):
    stat_url = AddressField(
        label=_("Statistics address"),
        help_text=_("The location with rtmp_stat. Leave empty if it is /stat beside the API address."),
        required=False,
        initial="",
        max_length=255,
        validators=[validate_http_url],
    )
    further_play_urls = forms.CharField(
        label=_("Further playback addresses"),
        help_text=_("One for each server block after the first, in their order, with spaces between."),
        required=False,
        initial="",
        max_length=4000,
        validators=[_validate_templates],
    )


class NginxRtmpAdapter(OwnServerAdapter):
    name = "nginx_rtmp"
    title = "nginx-rtmp"
    callback_hint = _(
        "Have on_publish, on_update and on_publish_done reach this, through the relay that the manual gives."
    )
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
        if call == "update_publish":
            push = replace(push, seconds_on_air=as_number(fields.get("time")), notes={UPDATES: "on"})
        return Hook(push, asks=call in ASKING)

    def objection(self, push: Push) -> Explanation | None:
        return _why_uncuttable(push) or super().objection(push)

    def misreads(self, push: Push) -> bool:
        """Players take `live/a/b` for the name `b` in the app `live/a`."""
        return "/" in push.name

    def template_for(self, push: Push) -> str:
        """The address of the push's server block. The path of an HTTP one is the operator's, and need name no app."""
        templates = [self.options["play_url"], *self.options["further_play_urls"].split()]
        block = int(push.route or 0)
        template: str = templates[block] if block < len(templates) else ""
        return template if template.startswith("http") or playing.leads_to_app(template, push.app) else ""

    def test_connection(self) -> Explanation:
        proof = super().test_connection()
        nobody = secrets.token_hex(8)
        try:
            self._drop_once(Push(nobody, nobody))
        except CallFailed as failure:
            reason = Explanation(
                "The API address must be the location with `rtmp_control all`. %(reason)s", reason=failure.reason
            )
            raise CallFailed(reason, failure.blame) from None
        return proof

    def pushes(self) -> list[Push]:
        return self._statistics().pushes

    def _statistics(self) -> statistics.Statistics:
        url = self.options["stat_url"] or f"{self.api_url.rpartition('/')[0]}/stat"
        try:
            found = statistics.read(control.call("GET", url, None, AFRESH, CALL_SECONDS).decode(errors="replace"))
        except CallFailed as failure:
            if failure.code != "HTTP 404":
                raise
            found = None
        if found is None:
            reason = Explanation("The server has no list of streams. Add a location with `rtmp_stat all`.")
            raise CallFailed(reason, Blame.ACCOUNT, code=NO_LIST)
        return found

    def survey(self, watches: Sequence[RemoteWatch], domains: Sequence[Mapping[str, Any]]) -> Survey:
        asked_at = timezone.now()
        page = self._statistics()
        found = self.compare(watches, _with_places_apart(_without_doubles(page, watches), watches), asked_at)
        hidden = [position for position in found.missing if page.may_hide(watches[position])]
        unheard = {position for position in hidden if not statistics.has_updates(watches[position])}
        if unheard:
            warning = Explanation(
                "nginx was reloaded or restarted, and %(count)s earlier pushes such as “%(name)s” may still be on air "
                "where no cut reaches them. Add on_update, as the manual shows.",
                count=len(unheard),
                name=watches[min(unheard)].remote_name,
            )
            found = replace(found, missing=[each for each in found.missing if each not in unheard], warning=warning)
        return replace(found, out_of_reach=hidden)

    def drop(self, push: Push) -> None:
        self._finds_and_drops(push)

    def _finds_and_drops(self, push: Push) -> bool:
        """Drop the publisher, if the name is safe. With no name, nginx would drop every publisher in the app."""
        if objection := _why_uncuttable(push):
            raise CallFailed(objection, Blame.ACCOUNT)
        return any(self._drop_once(push) for _attempt in range(BLIND_DROPS))

    def _drop_once(self, push: Push) -> bool:
        block = f"&srv={push.route}" if push.route else ""
        url = f"{self.api_url}/drop/publisher?app={push.app}&name={push.name}{block}"
        dropped_count = control.call("GET", url, None, AFRESH, CALL_SECONDS).strip()
        if not dropped_count.isdigit():
            raise control.garbled()
        return int(dropped_count) > 0

    def take_off(self, watch: RemoteWatch, *, anywhere: bool) -> None:
        """Drop the publisher where the list has them, or else where the hook said that they are.

        The list may be missing, or be another worker's. Finding nobody is then no evidence that they have gone.
        """
        try:
            page = self._statistics()
        except CallFailed as failure:
            if failure.code != NO_LIST:
                raise
            named, may_remain = [], bool(watch.live_since and watch.address)
        else:
            named = [push for push in page.pushes if push.name == watch.remote_name]
            may_remain = page.may_hide(watch) and not any(push.session == watch.session for push in named)
        if named:
            self.drop_all(named if anywhere else _meant_by(watch, named))
        elif app := watch.address.get("app"):
            was_dropped = self._finds_and_drops(Push(watch.remote_name, app, notes=watch.address))
            may_remain = may_remain and not was_dropped
        if may_remain:
            raise CallFailed(OUT_OF_REACH, Blame.PASSING, may_have_acted=True)

    def _listed(self, watch: RemoteWatch, *, anywhere: bool) -> list[Push]:
        named = super()._listed(watch, anywhere=True)
        return named if anywhere else _meant_by(watch, named)


def _why_uncuttable(push: Push) -> Explanation | None:
    if SAFE_NAME.fullmatch(push.app) and SAFE_NAME.fullmatch(push.name):
        return None
    return Explanation("nginx-rtmp could not cut “%(name)s”. Keep names to letters, digits and - _ .", name=push.name)


def _meant_by(watch: RemoteWatch, named: list[Push]) -> list[Push]:
    """The watch's own among the pushes of its name: its session, else whoever is in its app and server block."""
    app, route = watch.address.get("app"), watch.address.get("route")
    in_app = [push for push in named if app in (None, push.app)]
    same_session = [push for push in in_app if push.session == watch.session]
    return same_session or [push for push in in_app if route in (None, push.route)]


def _without_doubles(page: statistics.Statistics, watches: Sequence[RemoteWatch]) -> list[Push]:
    """The listed pushes, but for those whose name another worker's publisher may still have in that app and block.

    The watch stays with that one, so that a cut waits for both. Its updates will show whether it has gone.
    """
    listed = {(push.name, push.session) for push in page.pushes}
    held = {
        (watch.remote_name, watch.address.get("app"), watch.address.get("route", ""))
        for watch in watches
        if statistics.has_updates(watch) and page.may_hide(watch) and (watch.remote_name, watch.session) not in listed
    }
    return [push for push in page.pushes if (push.name, push.app, push.route) not in held]


def _with_places_apart(listed: list[Push], watches: Sequence[RemoteWatch]) -> list[Push]:
    """Give a place of its own to each further server block that has the same app and name on air.

    No hook names a block, so the usual place stays with the session that has it.
    """
    holders = {(watch.remote_name, watch.address.get("place"), watch.session) for watch in watches}
    holders_first = sorted(listed, key=lambda push: (push.name, push.place, push.session) not in holders)
    taken, apart = set(), []
    for push in holders_first:
        own_place = {"place": f"{push.place} {push.route or 0}"} if (push.name, push.place) in taken else {}
        taken.add((push.name, push.place))
        apart.append(replace(push, notes={**push.notes, **own_place}))
    return apart
