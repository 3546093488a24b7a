"""The settings for company networks: a proxy, more trusted certificates, and TLS to the broker."""

import inspect
import ssl
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, urlencode, urlsplit

import certifi
from django.core.exceptions import ImproperlyConfigured

from config import environment


def proxy_url() -> str:
    if not (url := environment.address("FRAMEWATCH_PROXY_URL")):
        return ""
    url = url if "://" in url else f"http://{url}"
    with suppress(ValueError):
        parts = urlsplit(url)
        if (
            parts.scheme in ("http", "https")
            and parts.hostname
            and parts.port != 0
            and parts.path in ("", "/")
            and not parts.query
        ):
            return url
    environment.check_password_is_encoded("FRAMEWATCH_PROXY_URL")
    raise ImproperlyConfigured("FRAMEWATCH_PROXY_URL must look like http://user:password@proxy.example.com:3128.")


def ca_bundle(folder: Path) -> str:
    """A file with the usual authorities and the operator's, since libraries take one file in place of their own."""
    if not (name := environment.text("FRAMEWATCH_CA_FILE")):
        return ""
    try:
        theirs = _as_pem(Path(name).expanduser().read_bytes())
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(cadata=theirs)
    except (ssl.SSLError, ValueError):
        raise ImproperlyConfigured(f"FRAMEWATCH_CA_FILE: {name} holds no certificate, in PEM or DER.") from None
    except OSError as error:
        raise ImproperlyConfigured(f"FRAMEWATCH_CA_FILE: cannot read {name}: {error.strerror}.") from None
    bundle = folder / "trusted.pem"
    content = f"{theirs}\n{certifi.contents()}"
    if not bundle.exists() or bundle.read_text() != content:
        with tempfile.NamedTemporaryFile("w", dir=folder, delete=False) as draft:
            draft.write(content)
        Path(draft.name).replace(bundle)
    return str(bundle)


def _as_pem(content: bytes) -> str:
    """The certificates as PEM text. Windows exports DER, or PEM with a byte order mark."""
    is_der = content.startswith(b"\x30\x82")
    if is_der:
        return ssl.DER_cert_to_PEM_cert(content)
    text = content.replace(b"\0", b"").decode("ascii", "ignore")
    return text.replace("\r\n", "\n")


def broker_tls(url: str, ca_file: str) -> tuple[str, dict[str, Any]]:
    """The URL without its TLS options, and those as arguments. Celery and redis-py would each read them their way."""
    parts = urlsplit(url)
    if parts.scheme != "rediss":
        return url, {}
    query = dict(parse_qsl(parts.query))
    given = {name: query.pop(name) for name in list(query) if name.startswith("ssl_")}
    url_wants_verifying = "none" not in given.get("ssl_cert_reqs", "").lower()
    is_verified = environment.flag("FRAMEWATCH_REDIS_VERIFY", default=url_wants_verifying)
    checks_name = is_verified and given.get("ssl_check_hostname", "").lower() not in environment.NO
    options: dict[str, Any] = {"ssl_ca_certs": ca_file or None} | _broker_without_pedantry() | given
    options |= {"ssl_cert_reqs": ssl.CERT_REQUIRED if is_verified else ssl.CERT_NONE, "ssl_check_hostname": checks_name}
    return parts._replace(query=urlencode(query)).geturl(), options


def _broker_without_pedantry() -> dict[str, Any]:
    """The option that makes redis-py verify as our other connections do. It has it from version 7."""
    from redis import SSLConnection  # slow to import, and most set-ups have no TLS to the broker

    from vendors.certificates import PEDANTRY

    option = "ssl_exclude_verify_flags"
    return {option: [PEDANTRY]} if option in inspect.signature(SSLConnection.__init__).parameters else {}
