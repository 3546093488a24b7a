"""Call Tencent's live API."""

from typing import Any
from urllib.parse import urlsplit

from vendors import control
from vendors.control import Blame, CallFailed
from vendors.payload import Fields
from vendors.reasons import Reason
from vendors.redaction import scrub

ADDRESS = "https://live.tencentcloudapi.com"

_BAD_KEYS = Reason("Tencent does not accept the SecretId and SecretKey."), Blame.ACCOUNT
_SUSPENDED = Reason("The live service is suspended, or not turned on for this account."), Blame.ACCOUNT
_TOO_FAST = Reason("Tencent is getting too many requests."), Blame.PASSING
_THEIR_FAULT = Reason("Tencent had a fault of its own."), Blame.PASSING
_BAD_REQUEST = Reason("Tencent rejected a parameter."), Blame.REQUEST
# By the part after the dot, else the part before it: one cause comes under several prefixes.
FAILURES: dict[str, tuple[Reason, Blame]] = {
    "SignatureExpire": (Reason("Tencent says that the request has expired. Check this server's clock."), Blame.ACCOUNT),
    "UnauthorizedOperation": (Reason("The key has no permission for this call."), Blame.ACCOUNT),
    "AuthFailure": _BAD_KEYS,
    **dict.fromkeys(
        ("ForbidService", "FreezeService", "StopService", "UserDisableService", "UserNotExist"), _SUSPENDED
    ),
    "CosBucketNotExist": (Reason("There is no such COS bucket in that region."), Blame.REQUEST),
    **dict.fromkeys(
        ("CosBucketNotPermission", "CosRoleNotExists"),
        (Reason("The live service may not write to COS yet. Grant it the role in Tencent's console."), Blame.REQUEST),
    ),
    "ConfOutLimit": (Reason("The account has as many templates as Tencent allows. Delete one."), Blame.REQUEST),
    "RuleAlreadyExist": (Reason("The domain has such a rule already."), Blame.REQUEST),
    **dict.fromkeys(("ConfInUsed", "ConfNotFound", "InvalidInput", "NotPermmitOperat", "ConfigNotExist"), _BAD_REQUEST),
    **dict.fromkeys(("RateLimitExceeded", "RequestLimitExceeded"), _TOO_FAST),
    **dict.fromkeys(("CallOtherSvrFailed", "InternalError", "ServiceUnavailable"), _THEIR_FAULT),
}


MAY_HAVE_ACTED = ("InternalError", "FailedOperation", "ServiceUnavailable")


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
            raise self._failure(error, parameters)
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

    def _failure(self, error: Fields, parameters: dict[str, Any]) -> CallFailed:
        code = error.text("Code")
        prefix, _, cause = code.partition(".")
        explanation, blame = FAILURES.get(cause) or FAILURES.get(prefix) or _BAD_REQUEST
        message = scrub(error.long_text("Message"), self.keys, {"key": parameters.get("CallbackKey")})
        return control.refusal(code, explanation, blame, message, is_their_fault=prefix in MAY_HAVE_ACTED)
