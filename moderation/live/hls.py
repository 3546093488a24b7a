"""Follow an HLS stream, and send the child each new segment."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache

from cryptography.hazmat.primitives import padding
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from moderation.live import messages, playlists
from moderation.live.fetching import Fetcher, Refused, Resource, Stopped
from moderation.live.mp4_writing import box
from moderation.live.playlists import Key, Playlist, Segment
from vendors.explanations import Explanation, Problem
from vendors.outgoing import RequestFailed

LARGEST_PLAYLIST, LARGEST_SEGMENT = 2**20, 32 * 2**20
FIRST_SEGMENTS = 2
_LARGEST_OPENING, _LARGEST_KEY = 2**20, 1024
_MOST_BEHIND = 3  # segments. Any older ones are skipped.
_MOST_FAILURES = 3  # in a row
_MOST_VARIANTS = 3  # that are tried
_DEEPEST_MASTER = 2  # SRS puts one of its own before each playlist
_SHORTEST_STALL_SECONDS = 6
RECORDING = Explanation("This address gives a finished recording, and not a live stream.")
ENDED = Explanation("The stream's playlist has ended. It may be off air.")
STALLED = Explanation("The stream's playlist has stopped growing. It may be off air.")
WRONG_KEY = Explanation("The stream is encrypted, and the key that its server gives does not fit.")

Send = Callable[[bytes], object]
Report = Callable[[Explanation | None], object]


def choose(playlist: Playlist, fetcher: Fetcher, depth: int = 0) -> tuple[Playlist, str | None]:
    """The media playlist of the best variant that answers, and the address of its sound if that comes apart."""
    if not playlist.variants:
        if playlist.is_finished:
            raise Problem(RECORDING)
        return playlist, None
    failure = Problem(playlists.DAMAGED)
    for variant in playlist.variants[: _MOST_VARIANTS if depth < _DEEPEST_MASTER else 0]:
        try:
            chosen, sound_url = choose(_load(variant.url, fetcher), fetcher, depth + 1)
            return chosen, variant.sound_url or sound_url
        except (Refused, RequestFailed) as error:
            failure = error
    raise failure


def follow(playlist: Playlist, sound_url: str | None, fetcher: Fetcher, send: Send, report: Report) -> None:
    """Send segments until nobody wants them. After each reload, `report` hears what is wrong, or None."""
    lock, is_over = threading.Lock(), threading.Event()

    def say(kind: bytes, data: bytes = b"") -> None:
        with lock:
            if is_over.is_set():
                raise Stopped
            send(box(kind, data))

    rendition, sound = Rendition(fetcher, playlist), None
    is_live, grew_at = False, time.monotonic()
    try:
        while True:
            is_first_look = rendition.last is None
            segments, is_new_push = rendition.unsent(FIRST_SEGMENTS)
            if segments and not is_first_look and not is_live:
                # What the first look found is live only if this goes on from it. Servers leave the last push's files.
                if is_new_push:
                    say(messages.STALE)
                say(messages.LIVE)
                is_live = True
            for segment in segments:
                if data := rendition.fetch(segment):
                    say(messages.SEGMENT, data)
                grew_at = time.monotonic()
            if rendition.playlist.is_finished:
                raise Problem(ENDED)
            if sound_url and segments and not sound:  # after the first picture, which sets the child's clock
                arguments = (sound_url, fetcher, say, is_over)
                (
                    sound := threading.Thread(target=_follow_sound, args=arguments, name="live-sound", daemon=True)
                ).start()
            patience = max(3 * rendition.playlist.segment_seconds, _SHORTEST_STALL_SECONDS)
            report(STALLED if time.monotonic() - grew_at > patience else None)
            if fetcher.stopping.wait(rendition.pause_seconds):
                return
            rendition.reload()
    finally:
        with lock:
            is_over.set()


def _follow_sound(url: str, fetcher: Fetcher, say: Callable[[bytes, bytes], None], is_over: threading.Event) -> None:
    """Its faults never end the picture. The child notices that sound is missing, and the page says so."""
    rendition = None
    with suppress(Stopped):
        while True:
            with suppress(Problem):
                if rendition:
                    rendition.reload()
                else:
                    rendition = Rendition(fetcher, choose(_load(url, fetcher), fetcher)[0])
                for segment in rendition.unsent(FIRST_SEGMENTS + 1)[0]:  # it may be a segment ahead of the picture
                    if data := rendition.fetch(segment):
                        say(messages.SOUND_SEGMENT, data)
            if is_over.wait(rendition.pause_seconds if rendition else 2):
                return


class Rendition:
    """One media playlist, and how far it has been sent."""

    def __init__(self, fetcher: Fetcher, playlist: Playlist) -> None:
        self.fetcher, self.playlist = fetcher, playlist
        self.last: Segment | None = None  # that was sent
        self.behind_at: int | None = None  # the playlist's newest number, while that is lower than the last's
        self.failed_reloads = 0
        self.failed_segments = _MOST_FAILURES - FIRST_SEGMENTS  # so that it gives up if the first ones all fail
        self.fetch_once = lru_cache(maxsize=4)(lambda resource, max_bytes: fetcher.get(resource, max_bytes)[0])

    @property
    def pause_seconds(self) -> float:
        return min(max(self.playlist.segment_seconds / 4, 0.25), 2)

    def reload(self) -> None:
        try:
            self.playlist, self.failed_reloads = _load(self.playlist.url, self.fetcher), 0
        except Problem:  # it may have been read while it was being written
            self.failed_reloads += 1
            if self.failed_reloads >= _MOST_FAILURES:
                raise

    def unsent(self, at_first: int) -> tuple[list[Segment], bool]:
        """The segments to send now, and whether they may be of another push than those before."""
        segments = self.playlist.segments
        if not segments:
            return [], False
        newest, last, has_restarted = segments[-1].number, self.last, False
        if last is None:
            unsent = _since_last_break(segments[-at_first:])
        else:
            unsent = [segment for segment in segments if _comes_after(segment, last)][-_MOST_BEHIND:]
            # A cache may hand out an old copy. The numbers have started again only if the lower ones grow.
            is_behind = not unsent and newest < last.number
            has_restarted = is_behind and self.behind_at is not None and newest > self.behind_at
            self.behind_at = newest if is_behind and not has_restarted else None
        if has_restarted:
            unsent = segments[-1:]
        if unsent:
            self.last = unsent[-1]
        is_new_push = has_restarted or any(segment.follows_break for segment in unsent)
        if is_new_push:  # its key and initialisation section may be new under their old names
            self.fetch_once.cache_clear()
        return unsent, is_new_push

    def fetch(self, segment: Segment) -> bytes:
        """The segment, decrypted and behind its initialisation section. Nothing if it is a gap, or missing."""
        if segment.is_gap:
            return b""
        try:
            opening = self.fetch_once(segment.opening, _LARGEST_OPENING) if segment.opening else b""
            data, _ = self.fetcher.get(segment.resource, LARGEST_SEGMENT)
            plain = self._decrypted(opening, segment.opening_key) + self._decrypted(data, segment.key)
        except (Refused, RequestFailed) as failure:
            self.failed_segments += 1
            is_lasting = isinstance(failure, RequestFailed) and not failure.transient
            if is_lasting or self.failed_segments >= _MOST_FAILURES:
                raise
            return b""
        self.failed_segments = 0
        return plain

    def _decrypted(self, data: bytes, key: Key | None) -> bytes:
        if key is None:
            return data
        secret = self.fetch_once(Resource(key.url), _LARGEST_KEY)
        try:
            decryptor = Cipher(algorithms.AES128(secret), modes.CBC(key.vector)).decryptor()
            unpadder = padding.PKCS7(128).unpadder()
            return unpadder.update(decryptor.update(data) + decryptor.finalize()) + unpadder.finalize()
        except ValueError:
            raise Problem(WRONG_KEY) from None


def _comes_after(segment: Segment, last: Segment) -> bool:
    """Within one file it goes by the offset, since ffmpeg numbers every playlist of byte ranges from 0."""
    new, old = segment.resource, last.resource
    if new.url == old.url and new.span and old.span:
        return new.span.start >= old.span.stop
    return segment.number > last.number


def _since_last_break(segments: list[Segment]) -> list[Segment]:
    """What comes before a discontinuity may be the end of an earlier push."""
    return segments[max((index for index, each in enumerate(segments) if each.follows_break), default=0) :]


def _load(url: str, fetcher: Fetcher) -> Playlist:
    return playlists.parse(*fetcher.get(Resource(url), LARGEST_PLAYLIST))
