import gzip
import socket
import time

import pytest

from tests.support.hosts import KeepingHost, ScriptedHost, free_port, raw_host, redirect_to
from vendors import connections, links, outgoing
from vendors.outgoing import RequestFailed


def get(url, seconds=5, **options):
    return outgoing.get(url, seconds=seconds, max_bytes=1000, **options)


@pytest.fixture
def host():
    with ScriptedHost() as scripted:
        yield scripted


def test_a_private_address_is_refused_unless_listed(host, settings):
    settings.PRIVATE_HOSTS = set()
    for name in ("127.0.0.1", "localhost", "2130706433"):
        with pytest.raises(RequestFailed, match="FRAMEWATCH_PRIVATE_HOSTS"):
            get(host.url.replace("127.0.0.1", name))
    assert host.requests == []
    settings.PRIVATE_HOSTS = {host.host}
    assert get(host.url).status == 200


def test_a_redirect_is_checked_like_the_first_address(host, settings):
    with raw_host(redirect_to(host.url)) as url:
        settings.PRIVATE_HOSTS = {url.removeprefix("http://")}
        with pytest.raises(RequestFailed, match="private address"):
            get(url)
    assert host.requests == []


def test_a_redirect_is_followed_without_the_signature(host):
    with raw_host(redirect_to(host.url)) as url:
        assert get(url, headers={"Authorization": "signed"}).body == b"{}"
    assert "Authorization" not in host.requests[0].headers


def test_redirects_end():
    with raw_host(redirect_to("/again")) as url, pytest.raises(RequestFailed, match="too many"):
        get(url)


def test_a_name_that_resolves_to_a_private_address_is_refused(host, monkeypatch):
    resolve = socket.getaddrinfo
    monkeypatch.setattr(socket, "getaddrinfo", lambda name, *rest, **more: resolve("127.0.0.1", *rest, **more))
    with pytest.raises(RequestFailed, match="private address"):
        get(host.url.replace("127.0.0.1", "frames.test"))
    assert host.requests == []


@pytest.mark.parametrize("url", ["file:///a.jpg", "frames/a.jpg", "http://", "http://[", "http://127.0.0.1:x/"])
def test_only_http_links_are_fetched(url):
    with pytest.raises(RequestFailed, match="not an http"):
        get(url)


SIGNED = [
    "/a%2Fb%7E.mp3?q-key-time=1%3B2&list=",
    "/a%2fb%7e%41?sign=x%2by%3d",
    "//a/./b/../c;?",
    "/100%/[a]|{b}?c=%zz&d=^`",
]


def targets(heard):
    return [request.split()[1].decode() for request in heard]


@pytest.mark.parametrize("target", SIGNED)
def test_a_signed_link_goes_out_unchanged_directly_redirected_and_proxied(target, settings):
    heard = []
    with raw_host(b"HTTP/1.1 204 OK\r\nConnection: close\r\n\r\n", heard=heard) as url:
        get(f"{url}{target}#fragment")
        with raw_host(redirect_to(url + target)) as redirecting:
            get(redirecting)
        settings.PROXY_URL = url
        get(url + target)
    assert targets(heard) == [target, target, url + target]


def test_only_what_cannot_be_sent_is_encoded(host):
    get(f"{host.url}/夜 景%2f.jpg?s=%7e")
    with raw_host(redirect_to(f"{host.url}/夜 景%2f.jpg?s=%7e")) as url:
        get(url)
    assert [request.path for request in host.requests] == ["/%E5%A4%9C%20%E6%99%AF%2f.jpg?s=%7e"] * 2


@pytest.mark.parametrize(
    ("reference", "expected"),
    [
        ("d%2f?", "http://h/a//b/d%2f?"),
        ("../d", "http://h/a//d"),
        ("./..", "http://h/a//"),
        ("../../../../d", "http://h/d"),
        ("/d//e?f=/../", "http://h/d//e?f=/../"),
        ("?y", "http://h/a//b/c?y"),
        ("#z", "http://h/a//b/c?x=/"),
        ("//other/d", "http://other/d"),
    ],
)
def test_a_relative_redirect_keeps_what_it_does_not_replace(reference, expected):
    assert links.resolve("http://h/a//b/c?x=/", reference) == expected


@pytest.mark.parametrize(
    ("opening", "drip"),
    [
        (b"", b""),
        (b"HTTP/1.1 200 OK\r\nX-Slow: ", b"a"),
        (b"HTTP/1.1 200 OK\r\nContent-Length: 900\r\n\r\n", b"a"),
        (b"HTTP/1.1 200 OK\r\n\r\n", b"a"),
    ],
    ids=["silent", "dripping headers", "dripping body", "dripping body of no stated length"],
)
def test_the_deadline_is_for_the_whole_request(opening, drip):
    with raw_host(opening, drip) as url, pytest.raises(RequestFailed, match=r"more than 0\.3 seconds") as failure:
        get(url, seconds=0.3)
    assert failure.value.transient


def test_a_handshake_that_stalls_is_not_said_to_have_used_the_whole_time(monkeypatch):
    monkeypatch.setattr(outgoing, "CONNECT_SECONDS", 0.2)
    with raw_host() as url, pytest.raises(RequestFailed, match="could not be reached") as failure:
        get(url.replace("http:", "https:"))
    assert failure.value.transient


def test_the_size_cap_counts_unpacked_bytes():
    packed = gzip.compress(bytes(100_000))
    head = f"HTTP/1.1 200 OK\r\nContent-Encoding: gzip\r\nContent-Length: {len(packed)}\r\n\r\n".encode()
    with raw_host(head + packed) as url, pytest.raises(RequestFailed, match="larger than"):
        get(url)


def test_a_reason_names_the_host_and_not_the_link():
    with pytest.raises(RequestFailed, match=r"127\.0\.0\.1:\d+ could not be reached") as failure:
        get(f"http://user:s3cr3t@127.0.0.1:{free_port()}/?key=s3cr3t")
    assert "s3cr3t" not in str(failure.value)


@pytest.fixture
def keeping(company, settings):
    settings.CA_BUNDLE = str(company.ca)
    with KeepingHost(company) as running:
        yield running


def test_a_connection_is_kept_past_its_first_deadline_and_not_for_ever(keeping, monkeypatch):
    get(keeping.url, seconds=1)
    time.sleep(1.1)
    assert (get(keeping.url).body, keeping.connections) == (b"ok", 1)
    monkeypatch.setattr(connections, "LONGEST_IDLE_SECONDS", 0)
    assert (get(keeping.url).body, keeping.connections) == (b"ok", 2)


def test_the_deadline_and_the_guard_hold_on_a_kept_connection(keeping, settings):
    get(keeping.url)
    with pytest.raises(RequestFailed, match=r"more than 0\.3 seconds"):
        get(f"{keeping.url}/drip", seconds=0.3)
    assert (keeping.connections, get(keeping.url).body) == (1, b"ok")
    settings.PRIVATE_HOSTS = set()
    with pytest.raises(outgoing.PrivateAddress):
        get(keeping.url)


def test_only_a_get_is_sent_again_when_the_host_drops_a_kept_connection(keeping):
    assert ([get(f"{keeping.url}/once").body for _ in range(2)], keeping.connections) == ([b"ok", b"ok"], 2)
    with pytest.raises(RequestFailed, match="broke off") as failure:
        outgoing.post(f"{keeping.url}/once", b"", seconds=5, max_bytes=9, headers={})
    assert (failure.value.connected, keeping.connections) == (True, 2)
    with pytest.raises(RequestFailed, match="broke off"):
        get(f"{keeping.url}/never")
    assert keeping.connections == 3


def test_a_certificate_for_another_name_is_refused(keeping, settings):
    settings.PRIVATE_HOSTS = {"localhost"}
    with pytest.raises(RequestFailed, match="secure connection"):
        get(keeping.url.replace("127.0.0.1", "localhost"))
