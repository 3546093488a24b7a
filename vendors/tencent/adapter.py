from collections.abc import Mapping

from django.utils.translation import gettext_lazy as _

from vendors.adapter import Adapter, MediaRequest, Outcome
from vendors.events import Event
from vendors.payload import decode, read_messages
from vendors.tencent import cos, parser, signatures
from vendors.tencent.forms import TencentCredentials, TencentOptions


class TencentAdapter(Adapter):
    name = "tencent"
    title = _("Tencent Cloud")
    callback_hint = _(
        "In the Tencent Cloud live console, open the callback template of your push domain, and paste this as the "
        "address for image moderation, audio moderation, push start and push end."
    )
    credentials_form = TencentCredentials
    options_form = TencentOptions
    answers = {Outcome.STORED: {"code": 0}, Outcome.NOT_STORED: {"code": 1}, Outcome.REFUSED: {"code": 2}}
    redactor = parser.REDACTOR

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

    def media_requests(self, url: str) -> list[MediaRequest]:
        custom_hosts = self.options["bucket_hosts"].lower().replace(",", " ").split()
        signed = cos.signed_request(url, *self.api_keys, custom_hosts) if all(self.api_keys) else None
        # A public bucket still denies a signature whose key has no COS rights.
        return [signed, MediaRequest(url)] if signed else [MediaRequest(url)]
