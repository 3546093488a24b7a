from collections.abc import Mapping, Sequence
from typing import Any

from django.utils.translation import gettext_lazy as _

from vendors.adapter import Adapter, Outcome
from vendors.control import CallFailed, PollReply, RemoteWatch, Survey, WatchOrder
from vendors.events import Event, Unreadable
from vendors.payload import decode, read_items, read_messages
from vendors.reasons import Reason
from vendors.yidun import parser, signatures, tasks
from vendors.yidun.api import YidunApi
from vendors.yidun.forms import YidunCredentials, YidunOptions


class YidunAdapter(Adapter):
    name = "yidun"
    title = _("NetEase Yidun")
    callback_hint = _(
        "Framewatch uses this for the streams that you register. "
        "For those you submit to Yidun yourself, send it as callbackUrl."
    )
    credentials_form = YidunCredentials
    options_form = YidunOptions
    answers = {
        Outcome.STORED: {"code": 200, "msg": "ok"},
        Outcome.NOT_STORED: {"code": 500, "msg": "not stored"},
        Outcome.REFUSED: {"code": 400, "msg": "refused"},
    }
    redactor = parser.REDACTOR
    source_types = ("url",)
    stops_per_call = tasks.BATCH

    def authenticate(self, body: bytes, headers: Mapping[str, str]) -> None:
        signatures.check(signatures.read_form(body), self.credentials)

    def parse(self, body: bytes) -> list[Event]:
        if not (data := _callback_data(body)):
            return [Unreadable(Reason("The callback has no callbackData."))]
        return read_messages(data, parser.read_item)

    def show(self, body: bytes) -> str:
        is_form = not decode(body).lstrip().startswith("{")
        return self.redactor.show((is_form and _callback_data(body)) or decode(body))

    @property
    def api(self) -> YidunApi:
        return YidunApi(self.credentials, self.options)

    def test_connection(self) -> Reason:
        tasks.query(self.api, ["0" * 32])
        return Reason("Yidun accepted the credentials, and this server's clock, in a query about a made-up task.")

    def check_order(self, order: WatchOrder) -> None:
        tasks.submission(order, self.options)

    def start_watch(self, order: WatchOrder) -> RemoteWatch:
        return tasks.start(self.api, order, self.options)

    def stop_watches(self, watches: Sequence[RemoteWatch]) -> dict[str, CallFailed]:
        return tasks.stop(self.api, [watch.remote_id for watch in watches])

    def survey(self, watches: Sequence[RemoteWatch], domains: Sequence[Mapping[str, Any]]) -> Survey:
        return tasks.survey(self.api, watches)

    @property
    def polling_identity(self) -> str | None:
        return self.credentials["business_id"] if self.options["results"] == "poll" else None

    def poll(self, cursor: str) -> PollReply:
        return self.api.poll(cursor)

    def parse_poll(self, body: bytes) -> list[Event]:
        return read_messages(decode(body), lambda reply: read_items(reply.values("result"), parser.read_item))


def _callback_data(body: bytes) -> str:
    return signatures.read_form(body).get("callbackData", "").removeprefix("\ufeff")
