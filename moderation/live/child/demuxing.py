"""Turn what the parent orders and sends into samples on one clock, as they fall due."""

import time
from collections.abc import Iterator
from typing import Any

from moderation.live import messages, mp4_boxes
from moderation.live.child import containers, flv
from moderation.live.child.lag import Lag
from moderation.live.child.pacing import Pacer
from moderation.live.child.pipes import Pipes
from moderation.live.child.samples import Behind, Notice, Sample
from moderation.live.child.timeline import Timeline

_PIECE = 2**16
_FLV_SKEW, _HLS_SKEW = 3, 60  # seconds
_TICK_SECONDS = 0.08
_WAITED_SECONDS, _REST_SECONDS = 0.002, 0.06
_OPENING_SECONDS = 1.5
_TOLERATED_LAG = 3  # seconds


def demux(order: dict[str, Any], pipes: Pipes) -> Iterator[Sample | Notice | Behind]:
    if order["format"] == "hls":
        yield from _Segments(order).play(pipes)
    else:
        pieces = containers.rtmp_pieces(order) if "url" in order else iter(lambda: pipes.read(_PIECE), b"")
        yield Notice.LIVE
        yield from _play_flv(pieces)


def _play_flv(pieces: Iterator[bytes]) -> Iterator[Sample | Notice | Behind]:
    timeline, lag = Timeline(_FLV_SKEW), Lag()
    try:
        for sample in flv.samples(_in_batches(pieces)):
            lag.note(sample, time.monotonic())
            yield _behind(lag)
            yield timeline.place(sample)
    except flv.NoTag:
        yield Notice.UNREADABLE


def _behind(lag: Lag, in_hand: float = 0) -> Behind:
    """`in_hand` is the seconds of the stream that are held back to make up for a late delivery."""
    return Behind(round(lag.seconds) if lag.seconds >= _TOLERATED_LAG + in_hand else 0)


def _in_batches(pieces: Iterator[bytes]) -> Iterator[bytes]:
    """Rest after each piece that had to be waited for. Waking for every frame costs more than the work on it.

    There is no rest at first, while the server sends what it has cached and someone waits for the first picture.
    """
    asked_at = opened_at = time.monotonic()
    for piece in pieces:
        came_at = time.monotonic()
        yield piece
        if came_at - asked_at > _WAITED_SECONDS and came_at - opened_at > _OPENING_SECONDS:
            time.sleep(_REST_SECONDS)
        asked_at = time.monotonic()


class _Segments:
    def __init__(self, order: dict[str, Any]) -> None:
        self.has_sound_apart = bool(order.get("has_sound_apart"))
        self._start_afresh()

    def _start_afresh(self) -> None:
        self.timeline, self.lag = Timeline(_HLS_SKEW), Lag()
        self.pacer = Pacer(awaits_sound=self.has_sound_apart)

    def play(self, pipes: Pipes) -> Iterator[Sample | Notice | Behind]:
        unread, is_open = bytearray(), True
        while is_open or self.pacer.queue:
            if not is_open:
                time.sleep(_TICK_SECONDS)
            elif pipes.has_input_within(_TICK_SECONDS if self.pacer.queue else None):
                unread += (piece := pipes.read(_PIECE))
                is_open = bool(piece)
                for kind, box in mp4_boxes.take(unread, messages.LARGEST_INPUT):
                    yield from self._take(kind, box[8:])
            yield from self.pacer.due(time.monotonic())

    def _take(self, kind: bytes, segment: bytes) -> Iterator[Notice | Behind]:
        if kind == messages.LIVE:
            yield Notice.LIVE
        elif kind == messages.STALE:
            self._start_afresh()
            yield Notice.STALE
        elif kind == messages.SOUND_SEGMENT:
            sound = [each for each in containers.segment_samples(segment) if not each.encoding.is_picture]
            self.pacer.add_sound(list(map(self.timeline.place, sound)), time.monotonic())
        else:
            samples = containers.segment_samples(segment)
            if self.has_sound_apart:
                samples = [each for each in samples if each.encoding.is_picture]
            if samples:
                now = time.monotonic()
                for sample in samples:
                    self.lag.note(sample, now)
                self.pacer.add_segment(list(map(self.timeline.place, samples)), now)
                yield _behind(self.lag, in_hand=self.pacer.longest)
            else:
                yield Notice.UNREADABLE
