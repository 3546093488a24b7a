"""What demuxing yields, whatever the stream came in."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple


class Encoding(NamedTuple):
    is_picture: bool
    codec: str  # the name of FFmpeg's decoder, or empty if there is none
    setup: bytes = b""  # what FFmpeg calls extradata
    rate: int = 0  # this and the next are for sound that does not describe itself
    channels: int = 0


@dataclass(slots=True)
class Sample:
    """One frame of picture or sound, still compressed. Each names its encoding, as that can change at any moment."""

    encoding: Encoding
    data: bytes
    time: float  # in seconds, when it is decoded
    delay: float = 0  # from then until it is shown
    is_key: bool = True


class Notice(Enum):
    LIVE = auto()  # the source has shown itself to be live
    STALE = auto()  # the samples so far were left over from an earlier push
    UNREADABLE = auto()  # something came that is no media


@dataclass(frozen=True, slots=True)
class Behind:
    """By how many seconds what follows lags behind real time, or 0 if that is too little to remark on."""

    seconds: int
