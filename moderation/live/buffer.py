"""A broadcast's last seconds, in Redis, where any machine can hand them out. Everything here expires by itself."""

import json
import os
import time
from dataclasses import dataclass
from functools import cache
from typing import Any
from uuid import UUID

import redis
from celery import current_app
from django.conf import settings
from redis.backoff import NoBackoff
from redis.retry import Retry

from vendors.explanations import Explanation
from vendors.pooling import release_connections

WANTED_SECONDS = 7  # a page asks again every three
PULLER_SECONDS = 4
FLOWING_SECONDS = 3  # the child reports each second of the stream
KEPT_SECONDS = 60
KEPT_FRAGMENTS = 72  # a fragment is a quarter of a second
_PAUSE_AFTER_FAILURE_SECONDS = 2


@cache
def _connect(url: str) -> Any:
    limits = {"socket_timeout": 2, "socket_connect_timeout": 2, "retry": Retry(NoBackoff(), 1)}
    return redis.Redis.from_url(url, **limits, **settings.REDIS_TLS)


os.register_at_fork(after_in_child=_connect.cache_clear)


def client() -> Any:
    release_connections()
    return _connect(settings.REDIS_URL or f"unix://{settings.BROKER_SOCKET}")


def named(*parts: object) -> str:
    return f"{current_app.conf.broker_transport_options['global_keyprefix']}live:{':'.join(map(str, parts))}"


@dataclass(frozen=True)
class Fragment:
    id: str
    data: bytes
    seconds: float
    is_key: bool


class LiveBuffer:
    def __init__(self, broadcast: UUID | str) -> None:
        self.broadcast = str(broadcast)
        self.redis = client()
        self.wanted = named("wanted")
        self.facts_key, self.puller, self.stills = (named(broadcast, name) for name in ("facts", "puller", "stills"))
        self.flowing = named(broadcast, "flowing")

    def want(self, *, stills: bool) -> bool:
        """Ask for the broadcast to be pulled a little longer. False if as many others are being pulled as may be."""
        steps = self.redis.pipeline().zremrangebyscore(self.wanted, 0, time.time())
        steps.zadd(self.wanted, {self.broadcast: time.time() + WANTED_SECONDS}).zcard(self.wanted)
        steps.expire(self.wanted, KEPT_SECONDS)
        if stills:
            steps.set(self.stills, 1, ex=WANTED_SECONDS)
        _, is_new, count, *_ = steps.execute()
        is_full = is_new and count > settings.LIVE_VIEWS
        if is_full:
            self.redis.zrem(self.wanted, self.broadcast)
        return not is_full

    def has_puller(self) -> bool:
        return bool(self.redis.exists(self.puller))

    def begin(self, run: str) -> bool:
        """Make this run the broadcast's puller. False if someone else pulls it."""
        is_ours = bool(self.redis.set(self.puller, run, nx=True, ex=PULLER_SECONDS))
        if is_ours:  # what an earlier run left is not live, but its trouble may still hold
            stale = ("run", "type", "key", "still", "still_id", "sound", "picture", "is_live", "behind")
            self.redis.hdel(self.facts_key, *stale)
        return is_ours

    def go_on(self, run: str, current: str = "") -> tuple[bool, bool]:
        """Whether the pull that began with `run` should go on, and whether anyone wants stills.

        `current` is its run by now, if its tracks have changed since.
        """
        steps = self.redis.pipeline().zscore(self.wanted, self.broadcast).get(self.puller).exists(self.stills)
        steps.expire(self.puller, PULLER_SECONDS).expire(self.facts_key, KEPT_SECONDS)
        steps.expire(named(self.broadcast, "header", current or run), KEPT_SECONDS)
        until, puller, wants_stills, *_ = steps.expire(self._fragments(current or run), KEPT_SECONDS).execute()
        is_wanted = (until or 0) > time.time()
        is_ours = puller == run.encode()
        return is_wanted and is_ours, bool(wants_stills)

    def end(self, run: str, trouble: Explanation | None) -> None:
        """Give up the puller's place. After a failure it stays taken briefly, so a bad source is tried with pauses."""
        if self.redis.get(self.puller) == run.encode():
            self.note(run="")
            self.note_trouble(trouble)
            self.redis.expire(self.puller, _PAUSE_AFTER_FAILURE_SECONDS if trouble else 0)

    def note(self, **facts: str | bytes) -> None:
        self.redis.pipeline().hset(self.facts_key, mapping=facts).expire(self.facts_key, KEPT_SECONDS).execute()

    def note_state(self, **facts: str) -> None:
        """Like `note`, and the stream counts as flowing for a few seconds."""
        self.redis.pipeline().hset(self.facts_key, mapping=facts).set(self.flowing, 1, ex=FLOWING_SECONDS).execute()

    def note_trouble(self, trouble: Explanation | None) -> None:
        self.note(trouble=json.dumps(trouble.as_json()) if trouble else "")

    def is_flowing(self) -> bool:
        return bool(self.redis.exists(self.flowing))

    def facts(self, *names: str) -> list[bytes]:
        return [value or b"" for value in self.redis.hmget(self.facts_key, names)]

    def trouble(self) -> Explanation | None:
        stored = self.facts("trouble")[0]
        return Explanation.from_json(json.loads(stored)) if stored else None

    def set_header(self, run: str, header: bytes) -> None:
        """Store the MP4 header. Each run has its own, so what was watched can be kept after the picture breaks off."""
        self.redis.set(named(self.broadcast, "header", run), header, ex=KEPT_SECONDS)

    def header(self, run: str) -> bytes:
        return bytes(self.redis.get(named(self.broadcast, "header", run)) or b"")

    def add(self, run: str, data: bytes, seconds: float, *, is_key: bool) -> None:
        fields = {"data": data, "seconds": seconds, "is_key": int(is_key)}
        steps = self.redis.pipeline(transaction=False)
        steps.xadd(self._fragments(run), fields, maxlen=KEPT_FRAGMENTS, approximate=False)
        added, _ = steps.expire(self._fragments(run), KEPT_SECONDS).execute()
        if is_key:
            self.note(key=added)

    def fragments(self, run: str, first: str = "-") -> list[Fragment]:
        """From this id, or after it if a bracket comes first."""
        return [
            Fragment(id.decode(), fields[b"data"], float(fields[b"seconds"]), fields[b"is_key"] == b"1")
            for id, fields in self.redis.xrange(self._fragments(run), first)
        ]

    def _fragments(self, run: str) -> str:
        return named(self.broadcast, "fragments", run)
