"""Make signed calls to Yidun."""

import secrets
import time
from collections.abc import Mapping, Sequence
from typing import Any
from urllib.parse import urlencode

from vendors import control
from vendors.control import Blame, CallFailed, PollReply
from vendors.explanations import Explanation
from vendors.payload import Fields
from vendors.redaction import scrub
from vendors.yidun import products, signatures

HOSTS = ("https://as.dun.163.com", "https://antispam.dun.163yun.com")
FORM = {"Content-Type": "application/x-www-form-urlencoded"}
POLLS = products.VIDEO.polls
SUCCESS, EXPIRED = 200, 420

_BAD_IDS = Explanation("Yidun does not accept the secret ID or business ID, or the trial is over."), Blame.ACCOUNT
_OFFLINE = Explanation("The business is offline or not set up at Yidun."), Blame.ACCOUNT
_BAD_REQUEST = Explanation("Yidun rejected a parameter."), Blame.REQUEST
_TOO_FAST = Explanation("Yidun is getting too many requests."), Blame.PASSING
FAILURES: dict[int | None, tuple[Explanation, Blame]] = {
    400: _BAD_IDS,
    401: _BAD_IDS,
    402: _OFFLINE,
    404: _OFFLINE,
    405: _BAD_REQUEST,
    410: (Explanation("Yidun rejected the signature. Check the secret key."), Blame.ACCOUNT),
    411: _TOO_FAST,
    413: (Explanation("The Yidun trial's quota is used up."), Blame.ACCOUNT),
    414: _BAD_REQUEST,
    415: (Explanation("The account may not use this version of Yidun's API."), Blame.ACCOUNT),
    EXPIRED: (Explanation("Yidun says that the request has expired. Check this server's clock."), Blame.ACCOUNT),
    429: _TOO_FAST,
    430: (Explanation("Yidun took the request for a replay."), Blame.PASSING),
    500: (Explanation("Yidun had a fault of its own."), Blame.PASSING),
    503: (Explanation("Yidun had a fault of its own."), Blame.PASSING),
}


class YidunApi:
    def __init__(self, credentials: Mapping[str, str], options: Mapping[str, Any]) -> None:
        self.credentials, self.options = credentials, options
        self.version = options["api_version"]
        self.product = products.chosen(options)
        region = options["region"] if self.product == products.COMBINED else ""
        self.hosts: Sequence[str]
        if options["api_url"]:
            self.hosts = [options["api_url"].rstrip("/")]
        elif region:
            self.hosts = [f"https://as-livesolution-{region}.dun.{name}.com" for name in ("163", "163yun")]
        else:
            self.hosts = HOSTS

    def of_product(self, name: str) -> "YidunApi":
        return YidunApi(self.credentials, {**self.options, "product": name})

    def call(self, path: str, version: str, fields: Mapping[str, str]) -> Fields:
        reply = control.read_reply(self._post(path, version, fields), "code")
        if reply.integer("code") == EXPIRED:  # it may just have been held up on the way
            reply = control.read_reply(self._post(path, version, fields), "code")
        if reply.integer("code") != SUCCESS:
            raise self._failure(reply, fields)
        return reply

    def poll(self, cursor: str) -> PollReply:
        body = self._post(*self.product.polls[self.version], {"yidunRequestId": cursor} if self.version == "v4" else {})
        try:
            reply = control.read_reply(body, "code")
        except CallFailed as failure:
            return PollReply(body, has_results=b'"result"' in body, failure=failure)
        failed = None if reply.integer("code") == SUCCESS else self._failure(reply, {})
        return PollReply(body, has_results=bool(reply.values("result")), failure=failed)

    def _post(self, path: str, version: str, fields: Mapping[str, str]) -> bytes:
        form = {
            "secretId": self.credentials["secret_id"],
            **({"businessId": self.credentials.get("business_id", "")} if self.product == products.VIDEO else {}),
            "version": version,
            "timestamp": str(int(time.time() * 1000)),
            "nonce": str(secrets.randbelow(2**31 - 1) + 1),
            **fields,
        }
        body = urlencode(form | {"signature": signatures.sign(form, self.credentials["secret_key"])}).encode()
        *earlier_hosts, last_host = self.hosts
        for host in earlier_hosts:
            try:
                return control.post(host + path, body, FORM)
            except CallFailed as failure:
                if failure.may_have_acted:
                    raise
        return control.post(last_host + path, body, FORM)

    def _failure(self, reply: Fields, fields: Mapping[str, str]) -> CallFailed:
        explanation, blame = FAILURES.get(reply.integer("code"), (Explanation("Yidun refused."), Blame.REQUEST))
        message = scrub(reply.long_text("msg"), self.credentials, {"url": fields.get("url")})
        is_their_fault = reply.integer("code") in (500, 503)
        return control.refusal(reply.text("code"), explanation, blame, message, is_their_fault=is_their_fault)
