from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any

from django.core.exceptions import ValidationError
from django.utils.translation import gettext_lazy as _

from vendors.adapter import Adapter, Outcome
from vendors.control import CallFailed, PollReply, RemoteWatch, Survey, WatchOrder
from vendors.events import Event, Unreadable
from vendors.explanations import Explanation
from vendors.payload import Fields, decode, read_items, read_messages
from vendors.remarks import Remark
from vendors.yidun import parser, products, recovery, remarks, signatures, tasks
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
    seconds_between_stops = 1.1
    can_recover = True

    def check_account(self) -> None:
        if products.chosen(self.options) == products.VIDEO and not self.credentials.get("business_id"):
            raise ValidationError({"business_id": _("The live video product needs its business ID.")})

    def authenticate(self, body: bytes, headers: Mapping[str, str]) -> None:
        signatures.check(signatures.read_form(body), self.credentials)

    def parse(self, body: bytes) -> list[Event]:
        if not (data := _callback_data(body)):
            return [Unreadable(Explanation("The callback has no callbackData."))]
        return read_messages(data, parser.read_item)

    def show(self, body: bytes) -> str:
        is_form = not decode(body).lstrip().startswith("{")
        data = _callback_data(body) if is_form else ""
        return self.redactor.show(data or decode(body))

    @classmethod
    def remarks(cls, details: Mapping[str, Any]) -> list[Remark]:
        return list(remarks.read(Fields(details)))

    @property
    def api(self) -> YidunApi:
        return YidunApi(self.credentials, self.options)

    def test_connection(self) -> Explanation:
        tasks.query(self.api, ["0" * 32])
        return Explanation("Yidun accepted the credentials, and this server's clock, in a query about a made-up task.")

    def check_order(self, order: WatchOrder) -> None:
        tasks.submission(order, self.options)

    def start_watch(self, order: WatchOrder) -> RemoteWatch:
        return tasks.start(self.api, order, self.options)

    def stop_watches(self, watches: Sequence[RemoteWatch]) -> dict[str, CallFailed]:
        batches = tasks.by_product(self.api, watches)
        return {task: failure for api, task_ids in batches for task, failure in tasks.stop(api, task_ids).items()}

    def survey(self, watches: Sequence[RemoteWatch], domains: Sequence[Mapping[str, Any]]) -> Survey:
        return tasks.survey(self.api, watches)

    @property
    def polling_identity(self) -> str | None:
        if self.options["results"] != "poll":
            return None
        is_combined = products.chosen(self.options) == products.COMBINED
        return f"combined:{self.credentials['secret_id']}" if is_combined else self.credentials.get("business_id")

    def poll(self, cursor: str) -> PollReply:
        return self.api.poll(cursor)

    def parse_poll(self, body: bytes) -> list[Event]:
        return read_messages(decode(body), _read_reply)

    def recover(self, watch: RemoteWatch, since: datetime, until: datetime) -> Iterator[bytes | None]:
        api = self.api.of_product(watch.address.get("product", self.api.product.name))
        return recovery.ask(api, watch, since, until)


def _read_reply(reply: Fields) -> list[Event]:
    if reply.has(recovery.ENVELOPE):
        return recovery.read(reply)
    return read_items(reply.values("result"), parser.read_item)


def _callback_data(body: bytes) -> str:
    return signatures.read_form(body).get("callbackData", "").removeprefix("\ufeff")
