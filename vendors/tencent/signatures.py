"""Tencent signs callbacks in two ways: Tianyu's headers over the body, and `sign` over an expiry time."""

import base64
import hashlib
import hmac
import re
import time
from collections.abc import Mapping
from datetime import datetime

from vendors.adapter import NotAuthentic, same_secret
from vendors.explanations import Explanation
from vendors.payload import Fields, NotJSON, decode, load_json

# Retries can outlast the signature's own ten minutes.
GRACE_SECONDS = 600

SIGNATURE_FIELD = re.compile(r'"(t|sign)"\s*:\s*"?(\w+)')


def check_headers(body: bytes, headers: Mapping[str, str], secret_id: str, secret_key: str) -> None:
    if not secret_key:
        raise NotAuthentic(Explanation("The callback has Tianyu headers, but the account has no SecretKey."))
    if not same_secret(headers.get("TPD-SecretID", secret_id).strip(), secret_id):
        raise NotAuthentic(Explanation("The callback names another SecretId than the account's."))
    expected = base64.b64encode(hmac.digest(secret_key.encode(), body, "sha1")).decode()
    if not same_secret(headers["TPD-CallBack-Auth"].strip(), expected):
        raise NotAuthentic(Explanation("The signature does not match. Check the SecretKey."))


def check_sign(body: bytes, callback_key: str) -> None:
    fields = _signature_fields(decode(body))
    expires, sign = fields.integer("t"), fields.text("sign")
    if expires is None or not sign:
        raise NotAuthentic(Explanation("The callback has no signature. Set a key in the callback template."))
    if not callback_key:
        raise NotAuthentic(Explanation("The callback is signed with a callback key, but the account has none."))
    expected = hashlib.md5(f"{callback_key}{expires}".encode()).hexdigest()
    if not same_secret(sign.lower(), expected):
        raise NotAuthentic(Explanation("The signature does not match. Check the callback key."))
    if time.time() > expires + GRACE_SECONDS:
        raise NotAuthentic(Explanation("The signature expired more than 10 minutes ago. Check this server's clock."))


def _signature_fields(text: str) -> Fields:
    try:
        return Fields(load_json(text))
    except NotJSON:
        # `sign` does not cover the body, so a broken message can still be authentic, and worth keeping.
        return Fields(dict(SIGNATURE_FIELD.findall(text)))


def for_playback(key: str, stream_name: str, until: datetime, algorithm: str = "md5") -> str:
    expiry = f"{int(until.timestamp()):X}"
    secret = hashlib.new(algorithm or "md5", f"{key}{stream_name}{expiry}".encode()).hexdigest()
    return f"txSecret={secret}&txTime={expiry}"
