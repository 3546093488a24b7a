"""An authority made by plain `openssl req -x509`, and the advice for a certificate that is refused."""

import ssl
import subprocess
from types import SimpleNamespace

import pytest
import redis
import urllib3

from config import network
from config.operations import broker, diagnosis
from tests.support.hosts import ScriptedHost, raw_host, with_tls
from tests.support.mail import mail_server
from tests.support.servers import find_tool
from tests.vendors.test_alerts import TEAM, failure, send
from vendors import connections, outgoing
from vendors.simulation.server import Answer


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("certificates")
    new_key = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"
    sign = "x509 -req -in host.csr -CA ca.crt -CAkey ca.key"
    (folder / "ours").write_text("subjectAltName=IP:127.0.0.1")
    (folder / "other").write_text("subjectAltName=DNS:other.test")
    for words in (
        f"req -x509 {new_key} -subj /CN=authority -keyout ca.key -out ca.crt",
        f"req -x509 {new_key} -subj /CN=stranger -keyout stranger.key -out stranger.crt",
        f"req {new_key} -subj /CN=host -keyout host.key -out host.csr",
        f"{sign} -extfile ours -out good.crt",
        f"{sign} -extfile other -out misnamed.crt",
        f"{sign} -extfile ours -days -1 -out expired.crt",
    ):
        subprocess.run([find_tool("openssl"), *words.split()], cwd=folder, check=True, capture_output=True)
    return folder


def holding(made, name):
    return SimpleNamespace(certificate=made / f"{name}.crt", key=made / "host.key")


def get(url):
    return outgoing.get(url, seconds=5, max_bytes=1000)


@pytest.fixture
def strict_python(monkeypatch):
    """On any version, new contexts are as strict as Python 3.13 makes them."""

    def strict(create):
        def create_strict(*arguments, **options):
            context = create(*arguments, **options)
            context.verify_flags |= ssl.VERIFY_X509_STRICT
            return context

        return create_strict

    monkeypatch.setattr(ssl, "create_default_context", strict(ssl.create_default_context))
    for module in (connections, urllib3.connection):
        monkeypatch.setattr(module, "create_urllib3_context", strict(module.create_urllib3_context))


def test_a_plain_authority_is_trusted_everywhere(made, strict_python, settings, tmp_path):
    settings.CA_BUNDLE = str(tmp_path / "trusted.pem")  # a path for which no context is kept yet
    (tmp_path / "trusted.pem").write_bytes((made / "ca.crt").read_bytes())
    with with_tls(ScriptedHost(Answer(b'{"token_endpoint": ""}')), holding(made, "good")) as host:
        assert get(host.url).status == 200
        settings.OIDC_ISSUER = host.url
        assert list(diagnosis.single_sign_on()) == []
        _, options = network.broker_tls(f"rediss://{host.host}", settings.CA_BUNDLE)
        redis.SSLConnection(host="127.0.0.1", port=host._server.server_port, **options)._connect().close()
    with mail_server(settings, "starttls", holding(made, "good")):
        assert send("email", to=TEAM) is None


@pytest.mark.parametrize(
    ("certificate", "trusted", "advice"),
    [
        ("good", "", "set FRAMEWATCH_CA_FILE"),
        ("good", "stranger.crt", "Add its authority to that file"),
        ("misnamed", "ca.crt", "is for another name"),
        ("expired", "ca.crt", "has expired"),
    ],
)
def test_the_advice_fits_the_fault(made, settings, certificate, trusted, advice):
    settings.CA_BUNDLE = trusted and str(made / trusted)
    with with_tls(ScriptedHost(), holding(made, certificate)) as host:
        with pytest.raises(outgoing.RequestFailed) as refusal:
            get(host.url)
        settings.OIDC_ISSUER = host.url
        settings.REDIS_URL, settings.REDIS_TLS = network.broker_tls(f"rediss://{host.host}", settings.CA_BUNDLE)
        told = [str(refusal.value.reason), next(diagnosis.single_sign_on())[1], broker.fault().remedy]
    with mail_server(settings, "starttls", holding(made, certificate)):
        told.append(str(failure("email", to=TEAM).reason))
    assert [words for words in told if advice not in words] == []
    assert not any(trusted and "set FRAMEWATCH_CA_FILE" in words for words in told)


def test_a_port_with_no_tls_is_not_blamed_on_a_certificate():
    with raw_host(b"HTTP/1.1 400 Bad Request\r\n\r\n") as url, pytest.raises(outgoing.RequestFailed, match="speak TLS"):
        get(url.replace("http:", "https:"))
