"""HLS comes in bursts, and its sound may come apart from its picture. Let the samples out in order, in real time."""

import heapq
import itertools
import math
from collections.abc import Iterator

from moderation.live.child.samples import Sample

_LONGEST_HOLE = 2  # seconds. Waiting through a longer one would only add to the delay.
_LONGEST_SEGMENT = 30
_SOUND_PATIENCE = 1  # at the start, for a separate rendition


class Pacer:
    """`now` is always in seconds of a steady clock."""

    def __init__(self, *, awaits_sound: bool) -> None:
        self.awaits_sound = awaits_sound
        self.queue: list[tuple[float, int, Sample]] = []
        self.arrivals = itertools.count()
        self.zero = -math.inf  # the moment at which the stream's time was 0
        self.reached = -math.inf  # the stream's time, up to which it has been let out
        self.longest = 0.0

    def add_segment(self, samples: list[Sample], now: float) -> None:
        first, last = min(each.time for each in samples), max(each.time for each in samples)
        self.longest = min(max(self.longest, last - first), _LONGEST_SEGMENT)
        is_late = first < now - self.zero
        if is_late:
            self.zero = now - first + (_SOUND_PATIENCE if self.awaits_sound else 0)
            self.reached = first
        self.awaits_sound = False
        is_far_behind = last - (now - self.zero) > 3 * self.longest + 2
        if is_far_behind:
            self.zero = now - (last - 2 * self.longest)
        self._enqueue(samples)

    def add_sound(self, samples: list[Sample], now: float) -> None:
        """Add a segment of a separate rendition. The picture never waits for one that is late."""
        if samples := [each for each in samples if each.time >= self.reached]:
            self.zero = min(self.zero, now - self.reached) if self.queue else now - samples[0].time
            self._enqueue(samples)

    def due(self, now: float) -> Iterator[Sample]:
        if self.queue and self.queue[0][0] - (now - self.zero) > _LONGEST_HOLE:
            self.zero = now - self.queue[0][0]
        while self.queue and self.queue[0][0] + self.zero <= now:
            self.reached, _, sample = heapq.heappop(self.queue)
            yield sample

    def _enqueue(self, samples: list[Sample]) -> None:
        for sample in samples:
            heapq.heappush(self.queue, (sample.time, next(self.arrivals), sample))
