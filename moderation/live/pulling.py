"""Pull one broadcast for everyone who is looking at it, and stop when nobody is."""

import logging
import os
import selectors
import signal
import subprocess
import sys
import threading
import time
import uuid
from contextlib import suppress
from pathlib import Path

import redis

from moderation.live import addresses, feeds, mp4_boxes
from moderation.live.buffer import LiveBuffer
from moderation.live.fetching import Stopped
from moderation.live.playlists import UNKNOWN_FORMAT
from moderation.live.rtmp import UNREACHABLE
from moderation.live.storing import Store
from moderation.models import Broadcast
from vendors.explanations import Explanation, Problem
from vendors.outgoing import PrivateAddress, RequestFailed

logger = logging.getLogger(__name__)

TASK = "live.pull"
CHILD = [sys.executable, "-I", str(Path(__file__).with_name("remux.py"))]
SILENT_SECONDS = 20
NO_PICTURE = Explanation("The stream's server sends no picture. It may be off air, or its address may be wrong.")
BROKE_OFF = Explanation("The picture broke off.")


def start(broadcast_id: int) -> threading.Thread | None:
    """Pull the broadcast in a new thread, unless someone else does, so that views take none of the worker's threads."""
    broadcast = Broadcast.objects.filter(pk=broadcast_id, ended_at=None).first()
    if not (broadcast and (url := addresses.of(broadcast))):
        return None
    buffer = LiveBuffer(broadcast.key)
    run = uuid.uuid4().hex
    if not buffer.begin(run):
        return None
    thread = threading.Thread(target=_Pull(buffer, run, url).run, name="live", daemon=True)
    thread.start()
    return thread


class _Pull:
    def __init__(self, buffer: LiveBuffer, run: str, url: str) -> None:
        self.buffer = buffer
        self.id = run
        self.url = url
        self.stopping = threading.Event()
        self.failure: Explanation | None = None
        self.feed_trouble: Explanation | None = None
        self.heard_at = time.monotonic()
        self.store = Store(buffer, run)
        self.noted: tuple[Explanation | None, bool] = (None, False)

    def run(self) -> None:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        # No variable goes with it, and the address goes by the pipe, where `ps` cannot see it.
        self.child = subprocess.Popen(CHILD, env={}, cwd="/", bufsize=0, **pipes)  # type: ignore[call-overload]
        threading.Thread(target=self._feed, name="live-feed", daemon=True).start()
        with suppress(redis.RedisError):
            try:
                trouble = self._relay()
            finally:
                self.stopping.set()
                self.child.kill()
                self.child.stdout.close()
                self.child.wait()
            self.buffer.end(self.id, trouble)

    def _feed(self) -> None:
        try:
            feeds.feed(self.url, self._send, self.stopping, self._hear_from_feed)
        except PrivateAddress:  # the usual reasons name the host, which a browser must not learn
            self.failure = Explanation(
                "The stream's address is private, and FRAMEWATCH_PRIVATE_HOSTS does not list it."
            )
        except RequestFailed:
            self.failure = UNREACHABLE
        except Problem as problem:
            self.failure = problem.reason
        except Stopped:
            pass
        except Exception as error:  # a playlist can be wrong in many ways, and its text may hold a key
            logger.warning("A live view could not read its source (%s).", type(error).__name__)
            self.failure = UNKNOWN_FORMAT
        finally:
            self.child.stdin.close()

    def _hear_from_feed(self, trouble: Explanation | None) -> None:
        """A playlist that does not grow is waited for. Starting again would play its old segments once more."""
        self.feed_trouble, self.heard_at = trouble, time.monotonic()

    def _send(self, data: bytes) -> None:
        rest = memoryview(data)
        while rest:
            try:
                rest = rest[self.child.stdin.write(rest) :]
            except BrokenPipeError:  # as an OSError, it would pass for the source's fault
                raise Stopped from None

    def _relay(self) -> Explanation | None:
        """Store the child's output in the buffer. Returns what went wrong, if it ends while someone is looking."""
        unread = bytearray()
        next_look = 0.0
        with selectors.DefaultSelector() as selector:
            selector.register(self.child.stdout, selectors.EVENT_READ)
            while time.monotonic() - self.heard_at < SILENT_SECONDS:
                if time.monotonic() >= next_look:
                    is_wanted, wants_stills = self.buffer.go_on(self.id, self.store.run)
                    if not is_wanted:
                        return None
                    if wants_stills and self.store.has_flowed:  # it has its handler by the time that it speaks
                        self.child.send_signal(signal.SIGUSR1)
                    next_look = time.monotonic() + 1
                if selector.select(0.5):
                    if not (data := os.read(self.child.stdout.fileno(), 2**20)):
                        break
                    unread += data
                    self.heard_at = time.monotonic()
                    try:
                        for kind, box in mp4_boxes.take(unread):
                            self.store.take(kind, box)
                    except ValueError:
                        break
                self._note_trouble()
        return self.failure or self.store.trouble or (BROKE_OFF if self.store.has_flowed else NO_PICTURE)

    def _note_trouble(self) -> None:
        """The last pull's trouble stands until this one has shown something, or has trouble of its own."""
        trouble = self.store.trouble or self.feed_trouble
        if (trouble, self.store.has_flowed) != self.noted:
            self.noted = (trouble, self.store.has_flowed)
            self.buffer.note_trouble(trouble)
