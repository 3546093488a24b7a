"""Turn what the parent orders and sends into samples on one clock, as they fall due."""

import time
from collections.abc import Iterator
from typing import Any

from moderation.live import messages, mp4_boxes
from moderation.live.child import containers, flv
from moderation.live.child.pacing import Pacer
from moderation.live.child.pipes import Pipes
from moderation.live.child.samples import Notice, Sample
from moderation.live.child.timeline import Timeline

_PIECE = 2**16
_FLV_SKEW, _HLS_SKEW = 3, 60  # seconds
_TICK_SECONDS = 0.08
_WAITED_SECONDS, _REST_SECONDS = 0.002, 0.06


def demux(order: dict[str, Any], pipes: Pipes) -> Iterator[Sample | Notice]:
    if order["format"] == "hls":
        yield from _Segments(order).play(pipes)
    else:
        pieces = containers.rtmp_pieces(order) if "url" in order else iter(lambda: pipes.read(_PIECE), b"")
        yield Notice.LIVE
        yield from map(Timeline(_FLV_SKEW).place, flv.samples(_in_batches(pieces)))


def _in_batches(pieces: Iterator[bytes]) -> Iterator[bytes]:
    """Rest after each piece that had to be waited for. Waking for every frame costs more than the work on it."""
    asked_at = time.monotonic()
    for piece in pieces:
        if time.monotonic() - asked_at > _WAITED_SECONDS:
            time.sleep(_REST_SECONDS)
        yield piece
        asked_at = time.monotonic()


class _Segments:
    def __init__(self, order: dict[str, Any]) -> None:
        self.has_sound_apart = bool(order.get("has_sound_apart"))
        self._start_afresh()

    def _start_afresh(self) -> None:
        self.timeline = Timeline(_HLS_SKEW)
        self.pacer = Pacer(awaits_sound=self.has_sound_apart)

    def play(self, pipes: Pipes) -> Iterator[Sample | Notice]:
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

    def _take(self, kind: bytes, segment: bytes) -> Iterator[Notice]:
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
                self.pacer.add_segment(list(map(self.timeline.place, samples)), time.monotonic())
            else:
                yield Notice.UNREADABLE
