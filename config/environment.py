"""Read settings from the environment. A bad one raises a single line that names it."""

import hashlib
import ipaddress
import os
import re
import secrets
import sys
import tempfile
import warnings
import zoneinfo
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import environ
from cryptography.fernet import Fernet
from django.core.exceptions import ImproperlyConfigured

from vendors import pasting

SQLITE = "django.db.backends.sqlite3"
POSTGRESQL = "django.db.backends.postgresql"
# A server that has vanished is noticed within half a minute, instead of the kernel's usual quarter of an hour or more.
POSTGRESQL_TIMEOUTS = {
    "connect_timeout": 5,
    "keepalives_idle": 10,
    "keepalives_interval": 5,
    "tcp_user_timeout": 30_000,
}
MAX_SOCKET_PATH = 100
BUCKETS_BY_HOST_ONLY = (".myqcloud.com", ".tencentcos.cn", ".aliyuncs.com")
QUOTES = ('""', "''", "“”")
YES, NO = ("1", "true", "yes", "on"), ("0", "false", "no", "off")


def text(name: str, default: str = "") -> str:
    """The variable's value, without the quotes that some ways of loading a file of variables leave in."""
    value = pasting.visible(os.environ.get(name, ""))
    is_quoted = len(value) > 1 and value[0] + value[-1] in QUOTES
    return (value[1:-1].strip() if is_quoted else value) or default


def _verbatim(name: str, default: str = "") -> str:
    """The value with only its ends trimmed, for one where a change would sign people out or lose their data."""
    return os.environ.get(name, "").strip() or default


def plain(name: str, default: str = "") -> str:
    return pasting.plain(text(name, default))


def address(name: str) -> str:
    """A URL, with its scheme, host and port cleaned. Its password and its path may be meant as they are."""
    parts = re.fullmatch(r"(\w+[:：][/／]{2}|)([^/?#]*@|)([^/?#]*)(.*)", text(name), re.DOTALL)
    scheme, user, host, rest = parts.groups()  # type: ignore[union-attr]
    return pasting.plain(scheme) + user + pasting.plain(host) + rest


def items(name: str) -> tuple[str, ...]:
    return tuple(re.findall(r"[^\s,;、]+", plain(name)))


def flag(name: str, *, default: bool = False) -> bool:
    value = plain(name, str(default)).lower()
    if value not in (*YES, *NO):
        raise ImproperlyConfigured(f"{name} must be 0 or 1, not {value!r}.")
    return value in YES


def whole_number(name: str, default: int, *, minimum: int = 1, maximum: int = 1_000_000) -> int:
    with suppress(ValueError):
        number = int(text(name, str(default)))
        if minimum <= number <= maximum:
            return number
    raise ImproperlyConfigured(f"{name} must be a whole number from {minimum} to {maximum}, not {text(name)!r}.")


def choice(name: str, default: str, *others: str) -> str:
    if (value := plain(name, default).lower()) not in (default, *others):
        raise ImproperlyConfigured(f"{name} must be {' or '.join(sorted([default, *others]))}, not {value!r}.")
    return value


def log_format() -> str:
    default, other = ("text", "json") if sys.stderr.isatty() else ("json", "text")
    return choice("FRAMEWATCH_LOG_FORMAT", default, other)


def data_path() -> Path:
    name = _verbatim("FRAMEWATCH_DATA_DIR", "data")
    if name[0] + name[-1] in QUOTES and not os.path.exists(name):  # noqa: PTH110 - an earlier release may have made it
        name = name[1:-1] or "data"
    return Path(name).expanduser().resolve()


def data_dir() -> Path:
    folder = data_path()
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise ImproperlyConfigured(f"FRAMEWATCH_DATA_DIR: cannot make {folder}: {error.strerror}.") from None
    if not os.access(folder, os.W_OK):
        raise ImproperlyConfigured(f"FRAMEWATCH_DATA_DIR: cannot write to {folder}.")
    return folder


def public_url() -> str:
    url = plain("FRAMEWATCH_PUBLIC_URL", "http://127.0.0.1:8000").rstrip("/")
    with suppress(ValueError):
        parts = urlsplit(url)
        is_bare = url.lower() == f"{parts.scheme}://{parts.netloc}".lower() and " " not in url
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and is_bare:
            # Browsers leave the usual port out of the origin that they name.
            return url.lower().removesuffix(":443" if parts.scheme == "https" else ":80")
    raise ImproperlyConfigured(
        f"FRAMEWATCH_PUBLIC_URL must look like https://framewatch.example.com, with no path, not {url!r}."
    )


def private_hosts() -> frozenset[str]:
    hosts = frozenset(re.sub("^https?://|/$", "", host.lower()) for host in items("FRAMEWATCH_PRIVATE_HOSTS"))
    for host in hosts:
        if "/" in host or "*" in host:
            raise ImproperlyConfigured(f"FRAMEWATCH_PRIVATE_HOSTS takes host names or host:port pairs, not {host!r}.")
    return hosts


def trusted_proxies() -> list[ipaddress.IPv4Network | ipaddress.IPv6Network]:
    try:
        return [ipaddress.ip_network(item) for item in items("FRAMEWATCH_TRUSTED_PROXIES") or ("127.0.0.1", "::1")]
    except ValueError as error:
        raise ImproperlyConfigured(f"FRAMEWATCH_TRUSTED_PROXIES takes addresses or networks: {error}.") from None


def oidc_apps(issuer: str) -> list[dict[str, Any]]:
    client_id, secret = text("FRAMEWATCH_OIDC_CLIENT_ID"), text("FRAMEWATCH_OIDC_CLIENT_SECRET")
    if not (issuer or client_id or secret):
        return []
    if not (issuer.startswith(("https://", "http://")) and client_id and secret):
        raise ImproperlyConfigured(
            "FRAMEWATCH_OIDC_ISSUER (a URL), FRAMEWATCH_OIDC_CLIENT_ID and FRAMEWATCH_OIDC_CLIENT_SECRET go together."
        )
    where = {"server_url": issuer.rstrip("/")}
    return [{"provider_id": "sso", "name": "SSO", "client_id": client_id, "secret": secret, "settings": where}]


def evidence_storage(folder: Path, bucket: str, ca_bundle: str = "", proxy_url: str = "") -> dict[str, Any]:
    if not bucket:
        options: dict[str, Any] = {"location": folder / "evidence", "file_permissions_mode": 0o600}
        return {"BACKEND": "django.core.files.storage.FileSystemStorage", "OPTIONS": options}
    from botocore.config import Config  # slow to import, and most set-ups do without it

    style: Any = choice("FRAMEWATCH_S3_ADDRESSING", "auto", "path", "virtual")
    endpoint = _s3_endpoint(bucket)
    host = urlsplit(endpoint).hostname or ""
    if style == "auto" and host.endswith(BUCKETS_BY_HOST_ONLY):
        style = "virtual"
    is_proxied = proxy_url and not any(f".{host}".endswith(f".{name}") for name in no_proxy())
    options = {
        "bucket_name": bucket,
        "endpoint_url": endpoint or None,
        "verify": ca_bundle or None,
        "file_overwrite": False,  # a worker that has lost its lease deletes its copy, which must be its own
        "client_config": Config(
            connect_timeout=3,
            read_timeout=10,
            retries={"max_attempts": 1},
            proxies=dict.fromkeys(("http", "https"), proxy_url) if is_proxied else None,
            s3={"addressing_style": style},
            request_checksum_calculation="when_required",  # stores other than Amazon's refuse the newer checksums
        ),
    }
    return {"BACKEND": "config.storage.BucketStorage", "OPTIONS": options}


def _s3_endpoint(bucket: str) -> str:
    """The endpoint as a URL. The consoles of COS and OSS show it with no scheme, and the bucket's name in front."""
    endpoint = plain("FRAMEWATCH_S3_ENDPOINT").rstrip("/")
    if endpoint and "://" not in endpoint:
        endpoint = f"https://{endpoint}"
    try:
        is_cos_or_oss = (urlsplit(endpoint).hostname or "").endswith(BUCKETS_BY_HOST_ONLY)
    except ValueError:
        raise ImproperlyConfigured("FRAMEWATCH_S3_ENDPOINT must look like https://s3.example.com.") from None
    return endpoint.replace(f"://{bucket}.", "://") if is_cos_or_oss else endpoint


def no_proxy() -> tuple[str, ...]:
    return tuple(name.lower().lstrip("*.") for name in items("FRAMEWATCH_NO_PROXY"))


def time_zone() -> str:
    name = plain("FRAMEWATCH_TIME_ZONE", "UTC")
    try:
        zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        raise ImproperlyConfigured(f"FRAMEWATCH_TIME_ZONE must be a name like Asia/Shanghai, not {name!r}.") from None
    return name


def secret_key(folder: Path) -> str:
    if key := _verbatim("FRAMEWATCH_SECRET_KEY"):
        return key
    return _read_or_create_secret(folder / "secret.key", lambda: secrets.token_urlsafe(50))


def encryption_keys(folder: Path) -> tuple[str, ...]:
    source = "FRAMEWATCH_ENCRYPTION_KEYS"
    keys = items(source)
    if not keys:
        path = folder / "encryption.key"
        source = str(path)
        keys = tuple(_read_or_create_secret(path, lambda: Fernet.generate_key().decode()).split())
    try:
        for key in keys:
            Fernet(key)
    except ValueError:
        raise ImproperlyConfigured(
            f"{source} must hold keys of 32 bytes in base64, such as `openssl rand -base64 32` prints."
        ) from None
    return keys


def _read_or_create_secret(path: Path, generate: Callable[[], str]) -> str:
    try:
        if not path.exists():
            # Linking a finished file means that of two first starts, one wins and neither reads half a key.
            with tempfile.NamedTemporaryFile("w", dir=path.parent) as draft, suppress(FileExistsError):
                draft.write(generate() + "\n")
                draft.flush()
                os.fsync(draft.fileno())
                os.link(draft.name, path)
        secret = path.read_text(encoding="utf-8-sig").strip()
    except OSError as error:
        raise ImproperlyConfigured(f"Cannot use the key file {path}: {error.strerror}.") from None
    if not secret:
        raise ImproperlyConfigured(f"The key file {path} is empty. Restore it from a backup.")
    return secret


def database(folder: Path) -> dict[str, Any]:
    config: dict[str, Any] = {"ENGINE": SQLITE, "NAME": "framewatch.sqlite3"}
    if url := address("DATABASE_URL"):
        config = {}
        with suppress(ValueError, KeyError, TypeError, ImproperlyConfigured), warnings.catch_warnings(action="ignore"):
            config = environ.Env.db_url_config(url)
    if not config.get("NAME") or "@" in config["NAME"]:
        check_password_is_encoded("DATABASE_URL")
    if config.get("ENGINE") not in (SQLITE, POSTGRESQL) or not config.get("NAME"):
        raise ImproperlyConfigured("DATABASE_URL must look like postgres://user:password@host:5432/name.")
    if config["ENGINE"] == SQLITE:
        config["ENGINE"] = "config.sqlite"
        config["NAME"] = str(folder / config["NAME"])
        config["OPTIONS"] = {
            # A deferred transaction fails at once when it turns to writing, instead of waiting its turn.
            "transaction_mode": "IMMEDIATE",
            "timeout": 15,
            # Fewer, larger checkpoints write the same busy pages less often.
            "init_command": "PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL; PRAGMA wal_autocheckpoint=10000;",
        }
    else:
        config["ENGINE"] = "config.postgres"
        config["OPTIONS"] = POSTGRESQL_TIMEOUTS | config.get("OPTIONS", {})
        config["DISABLE_SERVER_SIDE_CURSORS"] = True  # they outlive a transaction, and a pooled connection does not
    return config | {"CONN_MAX_AGE": None, "CONN_HEALTH_CHECKS": True}


def check_password_is_encoded(name: str) -> None:
    if re.match(r"(\w+://)?[^/?#@]*:(?!//)[^@]*[/?#\[\]].*@", text(name)):
        raise ImproperlyConfigured(
            f"The password in {name} must be percent-encoded: write / as %2F, ? as %3F, # as %23 and [ ] as %5B %5D."
        )


def redis_url() -> str:
    url = address("REDIS_URL")
    with suppress(ValueError):
        parts = urlsplit(url)
        database_number = parts.path.strip("/")
        has_valid_path = database_number == "" or database_number.isdigit()
        if not url or (parts.scheme in ("redis", "rediss") and parts.hostname and parts.port != 0 and has_valid_path):
            return url
    check_password_is_encoded("REDIS_URL")
    raise ImproperlyConfigured("REDIS_URL must look like redis://host:6379/0.")


def tidy_for_libraries() -> None:
    """Clean the AWS_ variables in place. boto reads them itself, and would sign with a Windows line end."""
    os.environ.update({name: text(name) for name in os.environ if name.startswith("AWS_")})


def broker_socket(folder: Path) -> Path:
    """The broker's socket: in the data folder, unless that makes a longer path than a Unix socket can have."""
    path = folder / "broker.sock"
    if len(bytes(path)) <= MAX_SOCKET_PATH and str(path).isascii() and not set(str(path)) & set(" ?#%"):
        return path
    return Path("/tmp") / f"framewatch-{hashlib.sha256(bytes(folder)).hexdigest()[:16]}" / "broker.sock"


def reachable_url(host: str, port: int) -> str:
    """Where this machine reaches a server that is bound to the address."""
    with suppress(ValueError):
        address = ipaddress.ip_address(host)
        if address.version == 6:
            host = "[::1]" if address.is_unspecified else f"[{host}]"
        elif address.is_unspecified:
            host = "127.0.0.1"
    return f"http://{host}:{port}"
