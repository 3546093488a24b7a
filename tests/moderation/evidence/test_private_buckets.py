"""Inside Tencent's network, a bucket's name resolves to a private address."""

import socket

import pytest

from config.operations import diagnosis
from moderation.evidence.dispatching import copy_due
from moderation.models import Domain, Evidence
from tests.support.remotes import DOMAIN

BUCKET = "shots-1300000000.cos.ap-guangzhou.myqcloud.com"


@pytest.fixture
def listener(monkeypatch):
    """Every name leads to this socket, on loopback. It never answers, so what counts is whether it was reached."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        found = [(socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_TCP, "", server.getsockname())]
        resolve = socket.getaddrinfo

        def lead_here(host, *rest, **named):
            return found if host.endswith("myqcloud.com") else resolve(host, *rest, **named)

        monkeypatch.setattr(socket, "getaddrinfo", lead_here)
        monkeypatch.setattr("moderation.evidence.copying.DEADLINE_SECONDS", 0.3)
        server.setblocking(False)
        yield server


def test_the_bucket_of_a_connected_domain_is_fetched_over_tls(tencent, listener):
    Domain.objects.create(account=tencent.account, name=DOMAIN["domain"], form=DOMAIN, goal="connected")
    tencent.flag(changes={"img": f"http://{BUCKET}/a.jpg"})
    copy_due()
    with listener.accept()[0] as caller:
        assert caller.recv(2) == b"\x16\x03"  # a TLS handshake


def test_any_other_bucket_is_refused_with_advice(tencent, listener):
    tencent.flag(changes={"img": f"http://{BUCKET}/a.jpg"})
    copy_due()
    with pytest.raises(BlockingIOError):
        listener.accept()
    advice = str(Evidence.objects.get().error)
    assert "onnect" in advice
    assert [fault for fault, _ in diagnosis.copies()] == [advice]
