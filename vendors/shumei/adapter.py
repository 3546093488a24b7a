from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any

from django.utils.translation import gettext_lazy as _

from vendors.adapter import Adapter, Outcome
from vendors.control import CallFailed, RemoteWatch, Survey, WatchOrder
from vendors.events import Event
from vendors.explanations import Explanation
from vendors.payload import Fields, decode, read_messages
from vendors.remarks import Remark
from vendors.shumei import parser, remarks, submission
from vendors.shumei.api import ShumeiApi
from vendors.shumei.forms import ShumeiCredentials, ShumeiOptions


class ShumeiAdapter(Adapter):
    name = "shumei"
    title = _("Shumei")
    callback_hint = _(
        "Framewatch uses this for the streams that you register. For those you submit to Shumei yourself, send it as "
        "imgCallback and audioCallback. Shumei signs nothing, so whoever knows it can send results."
    )
    credentials_form = ShumeiCredentials
    options_form = ShumeiOptions
    answers = {
        Outcome.STORED: {"code": 1100, "message": "ok"},
        Outcome.NOT_STORED: {"code": 1903, "message": "not stored"},
        Outcome.REFUSED: {"code": 1902, "message": "refused"},
    }
    redactor = parser.REDACTOR
    source_types = tuple(submission.STREAM_TYPES)

    def authenticate(self, body: bytes, headers: Mapping[str, str]) -> None:
        """Shumei signs nothing. The token in the callback URL is all the proof there is."""

    def parse(self, body: bytes) -> list[Event]:
        return read_messages(decode(body), parser.read_message)

    @classmethod
    def remarks(cls, details: Mapping[str, Any]) -> list[Remark]:
        return list(remarks.read(Fields(details)))

    @property
    def api(self) -> ShumeiApi:
        return ShumeiApi(self.credentials["access_key"], self.options)

    def reports_passes(self, watch_options: Mapping[str, Any]) -> bool:
        return bool(Fields(self.options | dict(watch_options)).get("return_all_img"))

    def test_connection(self) -> Explanation:
        return self.api.test()

    def survey(self, watches: Sequence[RemoteWatch], domains: Sequence[Mapping[str, Any]]) -> Survey:
        """Shumei lists no tasks. The balance comes from another host, whose failure says nothing about checks."""
        if self.options["low_balance"] is not None:
            with suppress(CallFailed):
                return Survey([], balance=self.api.balance())
        return Survey([])

    def explain_low_balance(self, balance: float) -> Explanation | None:
        threshold = self.options["low_balance"]
        if threshold is None or balance >= threshold or not self.api.tells_balance:
            return None
        return Explanation(
            "It is %(balance)s yuan, and the threshold is %(threshold)s.",
            balance=f"{balance:.2f}",
            threshold=f"{threshold:.2f}",
        )

    def check_order(self, order: WatchOrder) -> None:
        submission.build(order, self.options)

    def start_watch(self, order: WatchOrder) -> RemoteWatch:
        return self.api.submit(submission.build(order, self.options), secrets=order.source)

    def stop_watches(self, watches: Sequence[RemoteWatch]) -> dict[str, CallFailed]:
        for watch in watches:
            self.api.close(watch)
        return {}

    @property
    def takes_feedback(self) -> bool:
        return bool(self.options["report_false_positives"])

    def report_false_positive(self, remote_id: str, kind: str, at: datetime, *, retract: bool = False) -> None:
        self.api.feedback(remote_id, kind, at, retract=retract)

    @property
    def takes_misses(self) -> bool:
        return bool(self.options["report_misses"])

    def report_miss(self, remote_id: str, kind: str, at: datetime, category: str) -> None:
        self.api.feedback(remote_id, kind, at, retract=False, missed=category)
