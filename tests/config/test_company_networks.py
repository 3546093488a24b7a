"""A private certificate authority, a proxy, and buckets at Tencent and Alibaba."""

import socket
import ssl

import pytest
from django.core.exceptions import ImproperlyConfigured
from django.core.files.base import ContentFile
from storages.backends.s3 import S3Storage

from config import environment, network
from config.operations import diagnosis
from tests.support.hosts import ScriptedHost, free_port, raw_host, redirect_to, with_tls
from vendors import outgoing


def get(url):
    return outgoing.get(url, seconds=5, max_bytes=1000)


@pytest.fixture
def trust(company, settings, monkeypatch, tmp_path):
    def set_file(content):
        (file := tmp_path / "given.crt").write_bytes(content)
        monkeypatch.setenv("FRAMEWATCH_CA_FILE", str(file))
        settings.CA_BUNDLE = network.ca_bundle(tmp_path)

    return set_file


@pytest.mark.parametrize("form", ["pem", "der", "windows"])
def test_a_companys_authority_is_trusted_beside_the_usual_ones(company, trust, settings, form):
    pem = company.ca.read_text()
    forms = {"pem": pem.encode(), "der": ssl.PEM_cert_to_DER_cert(pem)}
    with with_tls(ScriptedHost(), company) as host:
        with pytest.raises(outgoing.RequestFailed, match="FRAMEWATCH_CA_FILE"):
            get(host.url)
        trust(forms.get(form) or pem.replace("\n", "\r\n").encode("utf-16"))
        assert get(host.url).status == 200
    assert len(ssl.create_default_context(cafile=settings.CA_BUNDLE).get_ca_certs()) > 50


def test_a_file_with_no_certificate_is_named(company, trust):
    with pytest.raises(ImproperlyConfigured, match=r"FRAMEWATCH_CA_FILE: .* holds no certificate"):
        trust(company.key.read_bytes())


def test_requests_go_through_the_proxy_unless_their_host_is_exempt(proxy, company, trust, settings):
    trust(company.ca.read_bytes())
    settings.PROXY_URL = proxy.url
    with ScriptedHost() as plain, with_tls(ScriptedHost(), company) as secure:
        assert get(f"{plain.url}/a?sign=%2F").status == 200
        assert outgoing.post(secure.url, b"{}", seconds=5, max_bytes=9, headers={}).status == 200
        settings.NO_PROXY = ("127.0.0.1",)
        assert get(plain.url).status == 200
    assert proxy.asked() == [f"GET {plain.url}/a?sign=%2F", f"CONNECT {secure.host}"]


def test_a_hosts_certificate_is_not_blamed_on_the_proxy(proxy, company, settings):
    settings.PROXY_URL = proxy.url
    with with_tls(ScriptedHost(), company) as host, pytest.raises(outgoing.RequestFailed) as refusal:
        get(host.url)
    assert f"to {host.host} failed. Its certificate is from an unknown authority" in str(refusal.value.reason)


@pytest.mark.parametrize("scheme", ["http", "https"])
def test_the_guard_holds_through_a_proxy(proxy, settings, scheme):
    with ScriptedHost() as private, raw_host(redirect_to(f"{scheme}://{private.host}/")) as listed:
        settings.PROXY_URL, settings.PRIVATE_HOSTS = proxy.url, {listed.removeprefix("http://")}
        for url in (
            listed,
            f"{scheme}://{private.host}/",
            f"{scheme}://{private.host.replace('127.0.0.1', 'localhost')}",
        ):
            with pytest.raises(outgoing.PrivateAddress):
                get(url)
    assert (len(proxy.asked()), private.requests) == (1, [])


def test_over_http_the_proxy_is_given_the_address_that_was_checked(settings, monkeypatch):
    """This proxy only listens, and passes nothing on."""
    resolve = socket.getaddrinfo

    def look_up(host, *rest, **named):
        if host == "unknown.example":
            raise socket.gaierror
        public = [(socket.AF_INET, socket.SOCK_STREAM, 0, "", ("93.184.216.34", 80))]
        return public if host == "cdn.example" else resolve(host, *rest, **named)

    monkeypatch.setattr(socket, "getaddrinfo", look_up)
    with ScriptedHost() as listener:
        settings.PROXY_URL = listener.url
        get("http://cdn.example/a.jpg?s=1")
        with pytest.raises(outgoing.RequestFailed, match="cannot be looked up"):
            get("https://unknown.example/")
    (request,) = listener.requests
    assert (request.path, request.headers["Host"]) == ("http://93.184.216.34:80/a.jpg?s=1", "cdn.example")


def test_a_proxy_that_is_down_or_wants_another_password_is_named(proxy, settings):
    for url in (proxy.url.replace("user:password@", ""), f"http://127.0.0.1:{free_port()}"):
        settings.PROXY_URL = url
        with ScriptedHost() as host, pytest.raises(outgoing.RequestFailed, match="FRAMEWATCH_PROXY_URL"):
            get(host.url)
    assert [remedy for _, remedy in diagnosis.proxy()] == ["Check FRAMEWATCH_PROXY_URL."]


def storage(monkeypatch, tmp_path, variables, *network_settings):
    keys = {"AWS_ACCESS_KEY_ID": "simulated", "AWS_SECRET_ACCESS_KEY": "simulated", "AWS_EC2_METADATA_DISABLED": "true"}
    for name, value in (keys | variables).items():
        monkeypatch.setenv(name, value)
    bucket = variables.get("FRAMEWATCH_S3_BUCKET", "shots-13")
    return S3Storage(**environment.evidence_storage(tmp_path, bucket, *network_settings)["OPTIONS"])


@pytest.mark.slow
def test_the_bucket_is_reached_through_the_proxy(bucket, proxy, monkeypatch, tmp_path):
    storage(monkeypatch, tmp_path, bucket, "", proxy.url).save("a.txt", ContentFile(b"a"))
    assert f"PUT {bucket['FRAMEWATCH_S3_ENDPOINT']}/evidence/a.txt" in proxy.asked()


@pytest.mark.parametrize(
    ("endpoint", "start"),
    [
        ("https://cos.ap-guangzhou.myqcloud.com", "https://shots-13.cos.ap-guangzhou.myqcloud.com/a"),
        ("shots-13.cos.ap-guangzhou.myqcloud.com/", "https://shots-13.cos.ap-guangzhou.myqcloud.com/a"),
        ("oss-cn-hangzhou.aliyuncs.com", "https://shots-13.oss-cn-hangzhou.aliyuncs.com/a"),
        ("http://minio.example:9000", "http://minio.example:9000/shots-13/a"),
    ],
)
def test_automatic_addressing_suits_the_store(monkeypatch, tmp_path, endpoint, start):
    assert storage(monkeypatch, tmp_path, {"FRAMEWATCH_S3_ENDPOINT": endpoint}).url("a").startswith(start)
