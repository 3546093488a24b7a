"""Log formats. Neither lets a secret out, nor outside text start a line of its own."""

import json
import logging
import re
import time
from datetime import UTC, datetime

SECRETS = [
    (re.compile(r"/callbacks/[^\s'\"]+"), "/callbacks/[hidden]"),  # Django logs the path of a failed request
    (re.compile(r"(?<=://)[^\s/'\"]*@"), "[hidden]@"),
    (re.compile(r"(://[^\s?'\"]+\?)[^\s'\"]+"), r"\1[hidden]"),
    (re.compile(r"\b(fw|whsec)_[\w+/=-]{16,}"), r"\1_[hidden]"),
]
CONTROL = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028\u2029]")
BROKER_TROUBLE = re.compile(
    "Cannot connect to|Connection error|to broker lost|Message Error|Retrying in|connection_loss"
)
DATABASE_TROUBLE = ("OperationalError", "InterfaceError")
DATABASE_QUIET_SECONDS = 60


def _hide_secrets(text: str) -> str:
    for pattern, replacement in SECRETS:
        text = pattern.sub(replacement, text)
    return text


class SafeFormatter(logging.Formatter):
    """For people. Only an entry's first line starts at the margin."""

    def format(self, record: logging.LogRecord) -> str:
        return CONTROL.sub("\ufffd", _hide_secrets(super().format(record))).replace("\n", "\n    ")


class JSONFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname,
            "logger": record.name,
            "process": record.process,
            "message": _hide_secrets(record.getMessage()),
        }
        if record.exc_info:
            entry["exception"] = _hide_secrets(self.formatException(record.exc_info))
        return json.dumps(entry)


class OutageFilter(logging.Filter):
    """Drops repeated reports of an outage, which every thread runs into several times a second."""

    def __init__(self) -> None:
        super().__init__()
        self.logged_at: dict[str, float] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        error = record.exc_info[1] if record.exc_info else None
        source = type(error).__module__
        if record.name.startswith(("celery", "kombu", "py.warnings")):
            is_brokers = source.startswith(("redis", "kombu")) or BROKER_TROUBLE.search(record.getMessage())
            if is_brokers:
                return False  # `serve` watches the broker, and says once that it is down
        is_refusal = getattr(record, "status_code", None) == 503 or record.name == "psycopg.pool"
        is_database_trouble = source == "django.db.utils" and type(error).__name__ in DATABASE_TROUBLE
        if is_refusal or is_database_trouble:
            kind = str(error or getattr(record, "cause", None) or record.getMessage())[:40]
            now = time.monotonic()
            if now - self.logged_at.get(kind, -DATABASE_QUIET_SECONDS) < DATABASE_QUIET_SECONDS:
                return False
            self.logged_at[kind] = now
        return True
