"""Call Tencent's live API."""

from typing import Any
from urllib.parse import urlsplit

from vendors import control
from vendors.control import Blame, CallFailed
from vendors.payload import Fields
from vendors.redaction import scrub
from vendors.tencent import codes

ADDRESS = "https://live.tencentcloudapi.com"

INTERNATIONAL_ADDRESS = "https://live.intl.tencentcloudapi.com"
FAILURES = codes.FAILURES
# Giving one of these up by mistake leaves a stream on air, or a ban in place.
RETRIED_IN_DOUBT = ("DropLiveStream", "ForbidLiveStream", "ResumeLiveStream")


class _Unsent:
    """Takes the place of the SDK's transport, which has no overall deadline and no check on addresses."""

    def send_request(self, request: Any) -> Any:
        return request


class LiveApi:
    def __init__(self, secret_id: str, secret_key: str, address: str) -> None:
        self.keys = {"secret_id": secret_id, "secret_key": secret_key}
        self.address = urlsplit(address or ADDRESS)

    def call(self, action: str, **parameters: Any) -> Fields:
        request = self._signed(action, parameters)
        body = control.post(f"{self.address.scheme}://{self.address.netloc}/", request.data.encode(), request.header)
        response = control.read_reply(body, "Response").child("Response")
        if error := response.child("Error"):  # errors come with HTTP 200
            raise self._failure(action, error, parameters)
        return response

    def _signed(self, action: str, parameters: dict[str, Any]) -> Any:
        # Imported late: the web server and intake never call Tencent, and need not carry its SDK.
        from tencentcloud.common.common_client import CommonClient
        from tencentcloud.common.credential import Credential
        from tencentcloud.common.profile.client_profile import ClientProfile
        from tencentcloud.common.profile.http_profile import HttpProfile

        http = HttpProfile(protocol=self.address.scheme, endpoint=self.address.netloc)
        client: Any = CommonClient("live", "2018-08-01", Credential(**self.keys), "", ClientProfile(httpProfile=http))
        client.request = _Unsent()
        return client._call(action, parameters)

    def _failure(self, action: str, error: Fields, parameters: dict[str, Any]) -> CallFailed:
        code = error.text("Code")
        blame_if_unknown = Blame.PASSING if action in RETRIED_IN_DOUBT else Blame.REQUEST
        explanation, blame, may_have_acted = codes.meaning(code, blame_if_unknown)
        message = scrub(error.long_text("Message"), self.keys, {"key": parameters.get("CallbackKey")})
        return control.refusal(code, explanation, blame, message, is_their_fault=may_have_acted)
