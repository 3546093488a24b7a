from collections.abc import Mapping

from django.utils.translation import gettext_lazy as _

from vendors.adapter import Adapter, Outcome
from vendors.events import Event
from vendors.payload import decode, read_messages
from vendors.shumei import parser
from vendors.shumei.forms import ShumeiCredentials, ShumeiOptions


class ShumeiAdapter(Adapter):
    name = "shumei"
    title = _("Shumei")
    callback_hint = _(
        "Send this as imgCallback and audioCallback when you submit a stream to Shumei. "
        "Shumei signs nothing, so whoever knows this address can send results."
    )
    credentials_form = ShumeiCredentials
    options_form = ShumeiOptions
    answers = {
        Outcome.STORED: {"code": 1100, "message": "ok"},
        Outcome.NOT_STORED: {"code": 1903, "message": "not stored"},
        Outcome.REFUSED: {"code": 1902, "message": "refused"},
    }
    redactor = parser.REDACTOR

    def authenticate(self, body: bytes, headers: Mapping[str, str]) -> None:
        """Shumei signs nothing. The token in the callback URL is all the proof there is."""

    def parse(self, body: bytes) -> list[Event]:
        return read_messages(decode(body), parser.read_message)
