"""Measure how far a stream has fallen behind real time, as it does over a link that is too slow for it."""

from dataclasses import dataclass

from moderation.live.child.samples import Sample
from moderation.live.child.timeline import FURTHEST_BACK

_SLOWEST_CLOCK = 0.002  # the share by which an encoder's clock may run slower than ours
_PRESENT_SECONDS = 1  # a track that has been silent for longer tells nothing of the present


@dataclass(frozen=True, slots=True)
class _Arrival:
    now: float
    time: float  # on the source's clock
    lag: float


class Lag:
    """It counts from the moment at which the stream was most up to date. How late it was then cannot be known."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self.arrivals: dict[bool, _Arrival] = {}  # each track's last

    def note(self, sample: Sample, now: float) -> None:
        """Call it before the timeline mends the sample's time, since a leap forward is the stream catching up."""
        last = self.arrivals.get(sample.encoding.is_picture)
        if last is None or sample.time < last.time - FURTHEST_BACK:
            lag = self.seconds  # a new clock cannot be compared with the old
        else:
            waited, played = (now - last.now) * (1 - _SLOWEST_CLOCK), sample.time - last.time
            lag = max(last.lag + waited - played, 0)
        self.arrivals[sample.encoding.is_picture] = _Arrival(now, sample.time, lag)
        # Some encoders stop a track's clock while it is off, so one track that is on time clears the link.
        self.seconds = min(each.lag for each in self.arrivals.values() if now - each.now <= _PRESENT_SECONDS)
