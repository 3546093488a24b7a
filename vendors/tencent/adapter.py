import re
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any
from urllib.parse import urlsplit

from django.utils.translation import gettext_lazy as _

from vendors import playing
from vendors.adapter import Adapter, MediaRequest, Outcome
from vendors.control import Blame, CallFailed, DomainPlan, RemoteWatch, Survey
from vendors.events import Event
from vendors.explanations import Explanation
from vendors.payload import Fields, decode, read_messages
from vendors.remarks import Remark
from vendors.tencent import cos, enforcement, online, parser, remarks, signatures
from vendors.tencent.api import INTERNATIONAL_ADDRESS, LiveApi
from vendors.tencent.domains import DomainPlanner
from vendors.tencent.forms import TencentCredentials, TencentDomain, TencentOptions


class TencentAdapter(Adapter):
    name = "tencent"
    title = _("Tencent Cloud")
    callback_hint = _(
        "Connect a domain, and Framewatch gives this to Tencent. Or paste it into your push domain's callback "
        "template yourself, for image moderation, audio moderation, push start and push end."
    )
    credentials_form = TencentCredentials
    options_form = TencentOptions
    answers = {Outcome.STORED: {"code": 0}, Outcome.NOT_STORED: {"code": 1}, Outcome.REFUSED: {"code": 2}}
    redactor = parser.REDACTOR
    longest_ban = timedelta(days=89)  # a day inside Tencent's limit, to allow for clocks
    domain_form = TencentDomain

    @property
    def api_keys(self) -> tuple[str, str]:
        return self.credentials.get("secret_id", ""), self.credentials.get("secret_key", "")

    def authenticate(self, body: bytes, headers: Mapping[str, str]) -> None:
        if headers.get("TPD-CallBack-Auth"):
            signatures.check_headers(body, headers, *self.api_keys)
        else:
            signatures.check_sign(body, self.credentials.get("callback_key", ""))

    def parse(self, body: bytes) -> list[Event]:
        return read_messages(decode(body), parser.read_message)

    @classmethod
    def remarks(cls, details: Mapping[str, Any]) -> list[Remark]:
        return list(remarks.read(Fields(details)))

    def media_requests(self, url: str) -> list[MediaRequest]:
        custom_hosts = self.options["bucket_hosts"].lower().replace(",", " ").split()
        signed = cos.signed_request(url, *self.api_keys, custom_hosts) if all(self.api_keys) else None
        # A public bucket still denies a signature whose key has no COS rights.
        return [signed, MediaRequest(url)] if signed else [MediaRequest(url)]

    def own_media_hosts(self, domains: Sequence[Mapping[str, Any]]) -> set[str]:
        return {host for domain in domains for host in cos.hosts_of(domain)}

    def explain_private_host(self, host: str) -> Explanation | None:
        if not cos.BUCKET_HOST.fullmatch(host):
            return None
        return Explanation(
            "On a machine in Tencent Cloud, COS has one. Connect the domain that uses this bucket, or list the host."
        )

    def play_address(self, watch: RemoteWatch, until: datetime) -> str | None:
        key = self.credentials.get("play_key", "")
        url = playing.fill(self.options["play_url"], name=watch.remote_name, app=watch.address.get("app", ""))
        if not url or not key:
            return url
        stream_name = _stream_name_in(self.options["play_url"], watch.remote_name)
        return playing.with_query(url, signatures.for_playback(key, stream_name, until, self.options["play_hash"]))

    @property
    def api(self) -> LiveApi:
        if not all(self.api_keys):
            raise CallFailed(
                Explanation("The account has no SecretId and SecretKey, which Tencent's API needs."), Blame.ACCOUNT
            )
        usual = INTERNATIONAL_ADDRESS if self.options["site"] == "international" else ""
        return LiveApi(*self.api_keys, self.options["api_url"] or usual)

    def test_connection(self) -> Explanation:
        if not all(self.api_keys):
            return Explanation("Nothing could be tested: only a real callback can prove a callback key.")
        self.api.call("DescribeLiveCallbackTemplates")
        return Explanation(
            "Tencent accepted the SecretId and SecretKey for its live API. "
            "Only a real callback can prove the callback key."
        )

    @classmethod
    def seconds_between_frames(cls, domain: Mapping[str, Any]) -> int:
        return int(domain.get("interval", 0))

    def survey(self, watches: Sequence[RemoteWatch], domains: Sequence[Mapping[str, Any]]) -> Survey:
        can_ask = all(self.api_keys) and (watches or domains)
        return online.survey(self.api, watches, domains, self.domain_key) if can_ask else Survey([])

    @property
    def domain_key(self) -> str:
        return self.credentials.get("callback_key", "")

    def plan_domain(self, goal: str, form: Mapping[str, Any], memo: Mapping[str, Any], callback_url: str) -> DomainPlan:
        planner = DomainPlanner(self.api, form, memo)
        if goal == "disconnected":
            return planner.disconnect()
        return planner.connect(callback_url, self.domain_key, moderate=goal == "connected")

    def update_callbacks(self, form: Mapping[str, Any], callback_url: str) -> None:
        for step in DomainPlanner(self.api, form, {}).update_callbacks(callback_url, self.domain_key).steps:
            step.run()

    def locate(self, watch: RemoteWatch, domains: Sequence[Mapping[str, Any]]) -> RemoteWatch | None:
        return enforcement.locate(watch, domains) if all(self.api_keys) else None

    def on_air_since(self, watch: RemoteWatch) -> datetime | None:
        starts = [online.on_air_since(self.api, each) for each in enforcement.candidates(watch)]
        return min(filter(None, starts), default=None)

    def cut(self, watch: RemoteWatch) -> None:
        """Tencent says yes to a drop in the wrong place, so a place that is in doubt is looked up first."""
        places = enforcement.candidates(watch)
        listed = [each for each in places if online.on_air_since(self.api, each)] if len(places) > 1 else []
        if len(listed) > 1:
            reason = Explanation(
                "This name is on air on several domains or apps, and Tencent did not say which was flagged. "
                "A ban would stop them all."
            )
            raise CallFailed(reason, Blame.REQUEST)
        for place in listed or places:  # its list lags
            enforcement.cut(self.api, place)

    def ban(self, watch: RemoteWatch, until: datetime | None) -> None:
        for position, place in enumerate(enforcement.candidates(watch)):
            try:
                enforcement.ban(self.api, place, until)
            except CallFailed as failure:
                failure.may_have_acted |= position > 0
                raise


def _stream_name_in(template: str, name: str) -> str:
    """The stream that the address asks for. That of `{name}_hd.flv` is a transcoded one, with a name of its own."""
    last_part = urlsplit(template).path.rpartition("/")[2]
    if "{name}" not in last_part:
        return name
    return re.sub(r"\.(flv|m3u8)$", "", last_part).replace("{name}", name)
