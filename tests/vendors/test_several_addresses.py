"""A host with several addresses. All are on loopback, and all but 127.0.0.1 are made to count as public."""

import ipaddress
import socket
from contextlib import ExitStack
from http.server import ThreadingHTTPServer

import pytest

from tests.support.hosts import ScriptedHost, free_port
from tests.support.mail import mail_server
from tests.vendors.test_alerts import TEAM, send
from vendors import outgoing
from vendors.simulation.server import Answer

NAME = "frames.test"
PRIVATE, SERVING, REFUSING, SILENT = (f"127.0.0.{number}" for number in range(1, 5))
pytestmark = pytest.mark.allow_hosts([PRIVATE, SERVING, REFUSING, SILENT])


def get(url, seconds=5):
    return outgoing.get(url, seconds=seconds, max_bytes=1000)


def fall_silent(sockets, address, port):
    """Listen with a full queue, so that the kernel ignores whoever calls next."""
    sockets.enter_context(socket.create_server((address, port), backlog=0))
    sockets.enter_context(socket.create_connection((address, port)))


@pytest.fixture
def answers(monkeypatch):
    """The addresses that each look-up of the name gives in turn. The last list stays."""
    resolve, lists = socket.getaddrinfo, []

    def look_up(host, *rest, **named):
        if host != NAME:
            return resolve(host, *rest, **named)
        addresses = lists.pop(0) if len(lists) > 1 else lists[0]
        return [found for address in addresses for found in resolve(address, *rest, **named)]

    monkeypatch.setattr(socket, "getaddrinfo", look_up)
    is_private = property(lambda address: str(address) not in (SERVING, REFUSING, SILENT))
    monkeypatch.setattr(ipaddress.IPv4Address, "is_private", is_private)
    return lists


@pytest.fixture
def host(settings):
    """It answers at SERVING. Each other address has a socket of ours on the same port, which acts as it is named."""
    scripted, port = ScriptedHost(), free_port()
    scripted._server.server_close()
    scripted._server = ThreadingHTTPServer((SERVING, port), scripted._server.RequestHandlerClass)
    scripted.url, scripted.port, settings.PRIVATE_HOSTS = f"http://{NAME}:{port}", port, set()
    with scripted, ExitStack() as sockets:
        private = sockets.enter_context(socket.create_server((PRIVATE, port)))
        private.setblocking(False)
        sockets.enter_context(socket.socket()).bind((REFUSING, port))
        fall_silent(sockets, SILENT, port)
        yield scripted
        with pytest.raises(BlockingIOError):  # nobody has called the private address
            private.accept()


@pytest.mark.parametrize("first", [REFUSING, SILENT, PRIVATE])
def test_the_next_address_is_tried(host, answers, first):
    answers.append([first, SERVING])
    assert get(host.url).status == 200
    assert host.requests[0].headers["Host"] == f"{NAME}:{host.port}"
    assert outgoing.address_to_dial(NAME, host.port) == SERVING


def test_a_listed_hosts_silent_address_does_not_use_up_the_deadline(host, answers, settings):
    answers.append([SILENT, SERVING])
    settings.PRIVATE_HOSTS = {NAME}
    assert outgoing.post(host.url, b"{}", seconds=5, max_bytes=9, headers={}).status == 200
    assert len(host.requests) == 1


@pytest.mark.parametrize("addresses", [[REFUSING, PRIVATE], [SILENT, REFUSING, PRIVATE]])
def test_a_private_address_is_no_last_resort(host, answers, addresses):
    answers.append(addresses)
    with pytest.raises(outgoing.RequestFailed, match=r"could not be reached|took more than") as failure:
        get(host.url, seconds=0.2)
    assert (failure.value.transient, failure.value.connected) == (True, False)


def test_a_name_that_changes_after_the_check_is_not_looked_up_again(host, answers):
    answers += [[SERVING], [PRIVATE]]
    assert get(host.url).status == 200


def test_a_proxy_is_given_each_public_address_in_turn_and_a_post_only_one(answers, settings):
    """This proxy only listens, and passes nothing on."""
    answers.append([PRIVATE, REFUSING, SERVING])
    unreachable = Answer(b"", status=503)
    with ScriptedHost(unreachable, Answer(b"frame"), unreachable) as proxy:
        settings.PROXY_URL = proxy.url
        assert get(f"http://{NAME}/a%2f?b=%7e").body == b"frame"
        assert outgoing.post(f"http://{NAME}/a%2f?b=%7e", b"", seconds=5, max_bytes=9, headers={}).status == 503
        with pytest.raises(outgoing.PrivateAddress):  # over HTTPS, the proxy would choose
            get(f"https://{NAME}/")
    asked = [f"http://{address}:80/a%2f?b=%7e" for address in (REFUSING, SERVING, REFUSING)]
    assert [request.path for request in proxy.requests] == asked


def test_mail_gets_past_a_silent_address(answers, settings):
    answers.append([SILENT, PRIVATE])
    with mail_server(settings) as mailbox, ExitStack() as sockets:
        fall_silent(sockets, SILENT, settings.EMAIL_PORT)
        settings.EMAIL_HOST = NAME
        assert send("email", to=TEAM) is None
    assert len(mailbox.messages) == 1
