"""The one way out: every request has a deadline, a size cap and a check on where it goes."""

import ipaddress
import time
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any
from urllib.parse import SplitResult, urlsplit

import requests
import urllib3
from django.conf import settings

from vendors import certificates, dialing, links
from vendors.connections import Deadline, TrustingAdapter, kept_adapter
from vendors.dialing import NotPublic
from vendors.explanations import Explanation, Problem
from vendors.pooling import release_connections

CONNECT_SECONDS = 5
MAX_REDIRECTS = 3
REDIRECTS = (301, 302, 303, 307, 308)
PROXY_WANTS_PASSWORD = 407
PROXY_COULD_NOT_CONNECT = (500, 502, 503, 504)  # each proxy has its own choice
HEADERS = {"User-Agent": "Framewatch", "Accept-Encoding": "identity"}


class RequestFailed(Problem):
    """A request got no usable answer. The reason names the host at most: the rest of a URL may be secret."""

    def __init__(self, reason: Explanation, *, transient: bool) -> None:
        super().__init__(reason)
        self.connected = False  # if not, the other side cannot have acted
        self.transient = transient


class PrivateAddress(RequestFailed):
    pass


@dataclass(frozen=True)
class Reply:
    status: int
    body: bytes
    location: str
    url: str = ""  # after any redirects
    retry_after: str = ""

    @property
    def is_passing_fault(self) -> bool:
        return self.status >= 500 or self.status in (408, 429)


Reader = Callable[[requests.Response], bytes]


@contextmanager
def _within(deadline: Deadline) -> Iterator[Deadline]:
    with deadline:
        try:
            yield deadline
        except RequestFailed as failure:
            failure.connected = deadline.has_connected
            raise


def get(
    url: str, *, seconds: float, max_bytes: int, headers: Mapping[str, str] | None = None, trusted: Collection[str] = ()
) -> Reply:
    """Fetch a URL that came from outside. Each redirect is checked like the first address.

    A `trusted` host may have a private address, but only over HTTPS, where its certificate vouches for it.
    """
    return _get(url, headers, Deadline(seconds), partial(_read, max_bytes=max_bytes), trusted)


def _get(
    url: str,
    headers: Mapping[str, str] | None,
    limit: Deadline,
    read: Reader,
    trusted: Collection[str],
    headers_for: Callable[[str], Mapping[str, str]] = lambda url: {},
) -> Reply:
    with _within(limit) as deadline:
        for _ in range(MAX_REDIRECTS + 1):
            reply = _send("GET", url, headers or headers_for(url), None, deadline, read, trusted)
            if reply.status not in REDIRECTS or not reply.location:
                return reply
            _split(reply.location, relative=True)
            url = links.resolve(url, reply.location)
            headers = None  # a signature is for its own host only
    raise RequestFailed(Explanation("The link redirects too many times."), transient=False)


def post(url: str, body: bytes, *, seconds: float, max_bytes: int, headers: Mapping[str, str]) -> Reply:
    return request("POST", url, body, seconds=seconds, max_bytes=max_bytes, headers=headers)


def request(
    method: str, url: str, body: bytes | None, *, seconds: float, max_bytes: int, headers: Mapping[str, str]
) -> Reply:
    """Send one request. Redirects are not followed: what is sent is for this address only."""
    with _within(Deadline(seconds)) as deadline:
        return _send(method, url, headers, body, deadline, partial(_read, max_bytes=max_bytes))


def follow(
    url: str,
    take: Callable[[bytes], object],
    *,
    seconds: float,
    silence: float,
    headers_for: Callable[[str], Mapping[str, str]] = lambda url: {},
    on_response: Callable[[requests.Response], object] = lambda response: None,
) -> Reply:
    """Like `get`, for a body that may have no end: each piece of a 200 or 206 goes to `take`, which may raise to stop.

    The last two are called for each request, redirects included, so that the caller can keep cookies.
    """

    def relay(response: requests.Response) -> bytes:
        on_response(response)
        while response.status_code in (200, 206) and (piece := response.raw.read1(2**18, decode_content=True)):
            take(piece)
        return b""

    return _get(url, None, Deadline(seconds, silence), relay, (), headers_for)


def address_to_dial(host: str, port: int) -> str:
    """For a protocol that we do not speak ourselves: an address of the host that has passed the same check.

    Of several, it is one that has just taken a connection.
    """
    try:
        addresses = dialing.look_up(host, port)
        if not (host in settings.PRIVATE_HOSTS or f"{host}:{port}" in settings.PRIVATE_HOSTS):
            addresses = dialing.only_public(addresses)
        if len(addresses) == 1:
            return str(addresses[0][0])
        with dialing.dial(addresses, CONNECT_SECONDS) as connection:
            return str(connection.getpeername()[0])
    except NotPublic:
        raise _private_address_error(f"{host}:{port}") from None
    except (OSError, UnicodeError) as error:
        raise RequestFailed(_explain(error, host), transient=True) from None


def _private_address_error(host: str) -> PrivateAddress:
    reason = Explanation("%(host)s is a private address, and FRAMEWATCH_PRIVATE_HOSTS does not list it.", host=host)
    return PrivateAddress(reason, transient=False)


def is_plainly_private(url: str) -> bool:
    """Whether a request would be refused, as far as that shows without looking a name up."""
    parts = urlsplit(url)
    with suppress(ValueError):
        is_private = parts.hostname == "localhost" or not ipaddress.ip_address(parts.hostname or "").is_global
        return is_private and not _is_listed(parts, host_of(url))
    return False


def _is_listed(parts: SplitResult, host: str) -> bool:
    return parts.hostname in settings.PRIVATE_HOSTS or host in settings.PRIVATE_HOSTS


def host_of(url: str) -> str:
    """The host and any port, or nothing for a link that has none."""
    try:
        return _split(url).netloc.rpartition("@")[2].lower()[:255]
    except RequestFailed:
        return ""


def _split(url: str, *, relative: bool = False) -> SplitResult:
    with suppress(ValueError):
        parts = urlsplit(url)
        is_http = parts.scheme in ("http", "https") and parts.hostname
        # Parsers disagree on where a host with a backslash ends, which would let one past the check.
        if (relative or is_http) and parts.port != 0 and "\\" not in parts.netloc:
            return parts
    raise RequestFailed(Explanation("The link is not an http or https address."), transient=False)


def _send(
    method: str,
    url: str,
    headers: Mapping[str, str],
    body: bytes | None,
    deadline: Deadline,
    read: Reader,
    trusted: Collection[str] = (),
) -> Reply:
    release_connections()
    parts, host = _split(url), host_of(url)
    is_https = parts.scheme == "https"
    may_be_private = _is_listed(parts, host) or (is_https and host in trusted)
    proxies = proxies_for(url)
    adapter = kept_adapter(settings.CA_BUNDLE, is_guarded=not (may_be_private or proxies))
    if not all(value.isascii() and value.isprintable() for value in headers.values()):
        reason = Explanation("One of the account's keys has a character that cannot be sent. Enter its keys again.")
        raise RequestFailed(reason, transient=False)
    too_slow = Explanation("%(host)s took more than %(seconds)s seconds.", host=host, seconds=f"{deadline.silence:g}")
    too_slow_at = time.monotonic() + deadline.silence  # a handshake times out sooner, with the same error as a read
    try:
        prepared = requests.Request(method, url, headers=HEADERS | dict(headers), data=body).prepare()
        asked = urlsplit(prepared.url or "")  # its host is spelled as it will be sent
        origins = [f"{asked.scheme}://{asked.netloc}"]
        if proxies and not may_be_private:
            addresses = _checked_for_proxy(asked, host)
            if not is_https:
                origins = [f"http://{_with_port(address[0], asked.port or 80)}" for address in addresses]
                prepared.headers["Host"] = asked.netloc.rpartition("@")[2]
        timeout = (min(CONNECT_SECONDS, deadline.seconds), deadline.silence)
        for origin in origins:
            prepared.url = origin + links.target_of(url)  # a signed link must go out exactly as it came
            # A Session would read a redirect's body with no cap, and take proxies from the environment.
            with adapter.send(prepared, stream=True, timeout=timeout, proxies=proxies) as response:
                location, retry_after = (response.headers.get(name, "") for name in ("Location", "Retry-After"))
                reply = Reply(response.status_code, read(response), links.from_header(location), url, retry_after)
            # Such a status may be the host's own, and only a GET is safe to send twice.
            if method != "GET" or reply.status not in PROXY_COULD_NOT_CONNECT:
                break
    except NotPublic:
        raise _private_address_error(host) from None
    except ValueError:
        raise RequestFailed(Explanation("The link is not an http or https address."), transient=False) from None
    except (OSError, urllib3.exceptions.HTTPError) as error:
        timed_out = deadline.passed or (isinstance(error, requests.ReadTimeout) and time.monotonic() >= too_slow_at)
        raise RequestFailed(too_slow if timed_out else _explain(error, host), transient=True) from None
    if deadline.passed:  # a body with no stated length just looks finished when its socket is shut
        raise RequestFailed(too_slow, transient=True)
    if proxies and reply.status == PROXY_WANTS_PASSWORD:
        raise RequestFailed(_explain(requests.exceptions.ProxyError(), host), transient=True)
    return reply


def proxies_for(url: str) -> dict[str, str]:
    host = urlsplit(url).hostname or ""
    is_direct = any(host == name or host.endswith(f".{name}") for name in settings.NO_PROXY)
    return dict.fromkeys(("http", "https"), settings.PROXY_URL) if settings.PROXY_URL and not is_direct else {}


def requests_options(url: str) -> dict[str, Any]:
    """The arguments that make a library's own use of `requests` follow the same proxy and certificates."""
    return {"proxies": proxies_for(url), "verify": settings.CA_BUNDLE or True}


class Session(requests.Session):
    """For addresses that the operator has set. It follows the same proxy and certificates, and has no guard."""

    def __init__(self) -> None:
        super().__init__()
        if settings.CA_BUNDLE:
            self.mount("https://", TrustingAdapter(settings.CA_BUNDLE))

    def request(self, method: Any, url: Any, *arguments: Any, **options: Any) -> requests.Response:
        return super().request(method, url, *arguments, **requests_options(url) | options)


def _checked_for_proxy(parts: SplitResult, host: str) -> list[dialing.Address]:
    """The host's public addresses. It refuses a private host before a request goes to the proxy.

    The proxy would look the name up afresh, and might be told a private address the second time.
    Over HTTPS that address would fail the certificate. Over HTTP, the proxy is given an address that was checked.
    """
    try:
        addresses = dialing.look_up(parts.hostname or "", parts.port or 80)
    except OSError:
        reason = Explanation(
            "%(host)s cannot be looked up on this machine, so it may be private. "
            "List it in FRAMEWATCH_PRIVATE_HOSTS to leave it to the proxy.",
            host=host,
        )
        raise RequestFailed(reason, transient=True) from None
    public = dialing.only_public(addresses)
    if parts.scheme == "https" and len(public) < len(addresses):  # the proxy may choose any of them
        raise NotPublic
    return public


def _with_port(address: str, port: int) -> str:
    return f"[{address}]:{port}" if ":" in address else f"{address}:{port}"


def _explain(error: Exception, host: str) -> Explanation:
    if isinstance(error, requests.exceptions.ProxyError):
        if certificates.fault_in(error):
            return certificates.explain_failure(error, host_of(settings.PROXY_URL))
        return Explanation("The proxy of FRAMEWATCH_PROXY_URL is down, or refused to connect to %(host)s.", host=host)
    if isinstance(error, requests.exceptions.SSLError):
        return certificates.explain_failure(error, host)
    return Explanation("%(host)s could not be reached, or broke off its answer.", host=host)


def _read(response: requests.Response, max_bytes: int) -> bytes:
    body = bytearray()
    for chunk in response.iter_content(64 * 1024):
        body += chunk
        if len(body) > max_bytes:
            limit = f"{max_bytes / 2**20:g}"
            reason = Explanation("The answer is larger than the limit of %(limit)s MiB.", limit=limit)
            raise RequestFailed(reason, transient=False)
    return bytes(body)
