"""Whether the broker answers. `serve` and `doctor` ask in the same way as the workers connect."""

import logging
import time
from typing import NamedTuple

import redis
from django.conf import settings
from redis.backoff import NoBackoff
from redis.retry import Retry

from vendors import certificates

logger = logging.getLogger(__name__)

PAUSE_SECONDS = 1
FAILURES_UNTIL_DOWN = 2  # `serve` restarts the embedded one sooner than that


class Fault(NamedTuple):
    what: str
    remedy: str
    is_certificate: bool = False


def fault() -> Fault | None:
    url = settings.REDIS_URL or f"unix://{settings.BROKER_SOCKET}"
    limits = {"socket_timeout": 2, "socket_connect_timeout": 2, "retry": Retry(NoBackoff(), 0)}
    try:
        with redis.Redis.from_url(url, **limits, **settings.REDIS_TLS) as client:
            client.ping()
    except (TypeError, ValueError) as error:
        return Fault(f"REDIS_URL has an option that is not understood: {error}", "Take it out.")
    except redis.RedisError as error:
        if certificate_fault := certificates.fault_in(error):
            remedy = f"{certificate_fault} To accept any certificate, set FRAMEWATCH_REDIS_VERIFY=0."
            what = "The certificate of the server in REDIS_URL is refused."
            return Fault(what, remedy, is_certificate=True)
        remedy = "Check REDIS_URL and its server." if settings.REDIS_URL else "Start `serve`."
        return Fault(str(error).splitlines()[0], remedy)
    return None


class Lookout:
    """Logs the start of an outage, and its end."""

    def __init__(self) -> None:
        self.failures = 0
        self.next_look = 0.0

    def look(self) -> None:
        if time.monotonic() < self.next_look:
            return
        found = fault()
        if found and self.failures + 1 == FAILURES_UNTIL_DOWN:
            logger.error("The broker is unreachable, so new findings and actions wait in the database. %s", found.what)
        elif not found and self.failures >= FAILURES_UNTIL_DOWN:
            logger.warning("The broker is back.")
        self.failures = self.failures + 1 if found else 0
        self.next_look = time.monotonic() + PAUSE_SECONDS
