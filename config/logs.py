import logging
import re

CALLBACK_TOKEN = re.compile(r"/callbacks/[^\s'\"]+")


class SafeFormatter(logging.Formatter):
    """Django logs the path of a failed request, and a callback's path is a secret."""

    def format(self, record: logging.LogRecord) -> str:
        return CALLBACK_TOKEN.sub("/callbacks/[hidden]", super().format(record))
