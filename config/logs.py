"""Log formats. Neither lets a secret out, nor outside text start a line of its own."""

import json
import logging
import re
from datetime import UTC, datetime

SECRETS = [
    (re.compile(r"/callbacks/[^\s'\"]+"), "/callbacks/[hidden]"),  # Django logs the path of a failed request
    (re.compile(r"(?<=://)[^\s/'\"]*@"), "[hidden]@"),
    (re.compile(r"(://[^\s?'\"]+\?)[^\s'\"]+"), r"\1[hidden]"),
    (re.compile(r"\b(fw|whsec)_[\w+/=-]{16,}"), r"\1_[hidden]"),
]
CONTROL = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028\u2029]")


def _hide(text: str) -> str:
    for pattern, replacement in SECRETS:
        text = pattern.sub(replacement, text)
    return text


class SafeFormatter(logging.Formatter):
    """For people. Only an entry's first line starts at the margin."""

    def format(self, record: logging.LogRecord) -> str:
        return CONTROL.sub("\ufffd", _hide(super().format(record))).replace("\n", "\n    ")


class JSONFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname,
            "logger": record.name,
            "process": record.process,
            "message": _hide(record.getMessage()),
        }
        if record.exc_info:
            entry["exception"] = _hide(self.formatException(record.exc_info))
        return json.dumps(entry)
