"""Put picture and sound on one clock that runs on, however the source's own jumps, wraps or starts again."""

from dataclasses import dataclass

from moderation.live.child.samples import Sample

FURTHEST_BACK, _FURTHEST_AHEAD = 0.5, 10  # seconds, beyond which a step is a jump
_LONGEST_FRAME = 0.25


@dataclass
class _Track:
    offset: float
    last: float
    step: float = 0.0


class Timeline:
    def __init__(self, skew: float) -> None:
        """`skew` is by how many seconds one track may be delivered ahead of the other."""
        self.skew = skew
        self.tracks: dict[bool, _Track] = {}

    def place(self, sample: Sample) -> Sample:
        """Change the sample's time to ours. After a jump, the second track takes the first's offset, to keep sync."""
        is_picture = sample.encoding.is_picture
        own, other = self.tracks.get(is_picture), self.tracks.get(not is_picture)
        times = [sample.time + track.offset for track in (own, other) if track]
        if fitting := [time for time in times if self._fits(time, own, other)]:
            time = min(fitting, key=lambda time: abs(time - own.last) if own else 0)
        else:
            time = max(own.last + own.step if own else 0, other.last if other else 0)
        step = min(max(time - own.last, 0), _LONGEST_FRAME) if own else 0
        self.tracks[is_picture] = _Track(time - sample.time, time, step)
        sample.time = time
        return sample

    def _fits(self, time: float, own: _Track | None, other: _Track | None) -> bool:
        goes_back = own is not None and time < own.last - FURTHEST_BACK
        lags = other is not None and time < other.last - self.skew
        leaps = time > max(track.last for track in self.tracks.values()) + _FURTHEST_AHEAD
        return not (goes_back or lags or leaps)
