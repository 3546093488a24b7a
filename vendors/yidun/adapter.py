from collections.abc import Mapping

from django.utils.translation import gettext_lazy as _

from vendors.adapter import Adapter, Outcome
from vendors.events import Event, Unreadable
from vendors.payload import read_messages
from vendors.reasons import Reason
from vendors.yidun import parser, signatures
from vendors.yidun.forms import YidunCredentials, YidunOptions


class YidunAdapter(Adapter):
    name = "yidun"
    title = _("NetEase Yidun")
    callback_hint = _("Send this as callbackUrl when you submit a live stream to Yidun.")
    credentials_form = YidunCredentials
    options_form = YidunOptions
    answers = {
        Outcome.STORED: {"code": 200, "msg": "ok"},
        Outcome.NOT_STORED: {"code": 500, "msg": "not stored"},
        Outcome.REFUSED: {"code": 400, "msg": "refused"},
    }
    redactor = parser.REDACTOR

    def authenticate(self, body: bytes, headers: Mapping[str, str]) -> None:
        signatures.check(signatures.read_form(body), self.credentials)

    def parse(self, body: bytes) -> list[Event]:
        if not (data := _callback_data(body)):
            return [Unreadable(Reason("The callback has no callbackData."))]
        return read_messages(data, parser.read_item)

    def show(self, body: bytes) -> str:
        return self.redactor.show(_callback_data(body))


def _callback_data(body: bytes) -> str:
    return signatures.read_form(body).get("callbackData", "").removeprefix("\ufeff")
