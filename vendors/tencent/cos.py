"""Sign requests for evidence in the customer's private COS bucket."""

import hashlib
import hmac
import re
import time
from collections.abc import Mapping
from typing import Any
from urllib.parse import quote, unquote, urlsplit

from vendors.adapter import MediaRequest
from vendors.outgoing import host_of

BUCKET_HOST = re.compile(
    r"[a-z0-9-]+\.(cos(-internal)?\.[a-z0-9-]+\.(myqcloud\.com|tencentcos\.cn)|file\.myqcloud\.com)"
)
CLOCK_SKEW_SECONDS = 60
VALID_SECONDS = 600


def hosts_of(domain: Mapping[str, Any]) -> set[str]:
    """The names of a connected domain's bucket. Inside Tencent's network, they resolve to private addresses."""
    names = (
        "cos.{}.myqcloud.com",
        "cos.{}.tencentcos.cn",
        "cos-internal.{}.myqcloud.com",
        "cos-internal.{}.tencentcos.cn",
    )
    return {f"{domain['bucket']}.{name}".format(domain["region"]) for name in (*names, "file.myqcloud.com")}


def signed_request(url: str, secret_id: str, secret_key: str, custom_hosts: list[str]) -> MediaRequest | None:
    """A signed request, if the link is into a bucket and bears no signature yet. No other host sees the SecretId."""
    host = host_of(url)
    is_tencents = BUCKET_HOST.fullmatch(host)
    if not host or not (is_tencents or host in custom_hosts) or "q-signature=" in url:
        return None
    parts = urlsplit(url)
    if is_tencents:
        url = parts._replace(scheme="https").geturl()
    return MediaRequest(url, {"Authorization": authorization(host, parts.path, secret_id, secret_key, time.time())})


def authorization(host: str, path: str, secret_id: str, secret_key: str, now: float) -> str:
    period = f"{int(now) - CLOCK_SKEW_SECONDS};{int(now) + VALID_SECONDS}"
    request = f"get\n{unquote(path) or '/'}\n\nhost={quote(host, safe='')}\n"
    to_sign = f"sha1\n{period}\n{hashlib.sha1(request.encode()).hexdigest()}\n"
    signature = _hmac(_hmac(secret_key, period), to_sign)
    return (
        f"q-sign-algorithm=sha1&q-ak={quote(secret_id)}&q-sign-time={period}&q-key-time={period}"
        f"&q-header-list=host&q-url-param-list=&q-signature={signature}"
    )


def _hmac(key: str, text: str) -> str:
    return hmac.digest(key.encode(), text.encode(), "sha1").hex()
