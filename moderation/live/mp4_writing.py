"""Write the boxes of MP4, by ISO/IEC 14496-12, for H.264 and AAC.

FFmpeg's muxer decides by itself when a fragment ends and how long its last frame is, and waits for a missing track.
"""

import struct
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction

from moderation.live.mp4_boxes import NOT_A_KEY

PICTURE_TIMESCALE = 90_000
MOVIE_TIMESCALE = 1000
AAC_FRAME = 1024  # samples
AAC_TYPES = {"HE-AAC": 5, "HE-AACv2": 29}  # MPEG-4's object types, by FFmpeg's names for them
ENTRY = struct.Struct(">IIIi")  # in our `trun` boxes: a sample's duration, size, flags and delay
_ALL_ENTRY_FIELDS, _HAS_DATA_OFFSET, _BASE_IS_MOOF = 0xF00, 0x1, 0x20000  # flags of `trun` and `tfhd`
_STANDS_ALONE, _DEPENDS = 0x2000000, 0x1000000  # among a sample's flags
_IDENTITY = struct.pack(">9I", 0x10000, 0, 0, 0, 0x10000, 0, 0, 0, 0x40000000)
_UNDETERMINED = 0x55C4  # a language


def box(kind: bytes, *content: bytes) -> bytes:
    return b"".join([(8 + sum(map(len, content))).to_bytes(4), kind, *content])


def full_box(kind: bytes, *content: bytes, version: int = 0, flags: int = 0) -> bytes:
    return box(kind, bytes([version]), flags.to_bytes(3), *content)


def words(*numbers: int) -> bytes:
    return struct.pack(f">{len(numbers)}I", *numbers)


@dataclass(frozen=True)
class Track:
    is_picture: bool
    timescale: int
    description: bytes  # the content of `stsd`
    size: bytes = bytes(8)  # the width and height on screen, as `tkhd` holds them


@dataclass(frozen=True)
class PictureTrack:
    """Two are equal if a browser can go from one to the other without a new header."""

    width: int
    height: int
    pixel_shape: Fraction
    profile_and_level: bytes
    record: bytes = field(compare=False)

    def described(self) -> Track:
        dots_per_inch, depth = 72 << 16, 24
        fields = struct.pack(
            ">6xH16xHHII4xH32xHh", 1, self.width, self.height, dots_per_inch, dots_per_inch, 1, depth, -1
        )
        shape = box(b"pasp", words(self.pixel_shape.numerator, self.pixel_shape.denominator))
        entry = box(b"avc1", fields, box(b"avcC", self.record), shape)
        shown_width = min(round(self.width * self.pixel_shape), 0xFFFF)
        return Track(True, PICTURE_TIMESCALE, words(0, 1) + entry, words(shown_width << 16, self.height << 16))


@dataclass(frozen=True)
class SoundTrack:
    rate: int
    channels: int
    object_type: int
    setup: bytes

    @property
    def codec(self) -> str:
        return f"mp4a.40.{self.object_type}"

    def described(self) -> Track:
        stated_rate = self.rate if self.rate <= 0xFFFF else 0
        fields = struct.pack(">6xH8xHH4xI", 1, self.channels, 16, stated_rate << 16)
        mpeg4_audio = b"\x40\x15" + bytes(11)  # with no buffer size and no bit rates
        decoder = _descriptor(4, mpeg4_audio + _descriptor(5, self.setup))
        stream = _descriptor(3, bytes(3) + decoder + _descriptor(6, b"\2"))
        return Track(False, self.rate, words(0, 1) + box(b"mp4a", fields, full_box(b"esds", stream)))


def _descriptor(tag: int, content: bytes) -> bytes:
    return bytes([tag, len(content)]) + content


@dataclass(frozen=True, slots=True)
class Entry:
    """A sample, with its times in its track's ticks."""

    data: bytes
    duration: int
    delay: int = 0
    is_key: bool = True


@dataclass(frozen=True)
class Stretch:
    """Samples of one track, with no hole between them."""

    track_id: int
    start: int
    entries: list[Entry]


def header(tracks: Sequence[Track]) -> bytes:
    """What comes before the fragments."""
    no_samples = [*(full_box(kind, words(0)) for kind in (b"stts", b"stsc", b"stco")), full_box(b"stsz", words(0, 0))]
    described = [track_box(number, track, no_samples) for number, track in enumerate(tracks, 1)]
    defaults = [full_box(b"trex", words(number, 1, 0, 0, 0)) for number in range(1, len(tracks) + 1)]
    return file_type(b"iso5") + movie_box(0, described, box(b"mvex", *defaults))


def file_type(brand: bytes) -> bytes:
    return box(b"ftyp", brand, words(0), brand, b"iso6")


def movie_box(milliseconds: int, tracks: Sequence[bytes], *more: bytes) -> bytes:
    full_speed_and_volume = struct.pack(">IH10x", 0x10000, 0x100)
    times = words(0, 0, MOVIE_TIMESCALE, milliseconds)
    movie_header = full_box(b"mvhd", times, full_speed_and_volume, _IDENTITY, bytes(24), words(len(tracks) + 1))
    return box(b"moov", movie_header, *tracks, *more)


def track_box(number: int, track: Track, tables: Sequence[bytes], ticks: int = 0, first_shown: int = 0) -> bytes:
    """`ticks` is the track's length, and `first_shown` the tick that is to be its 0:00."""
    milliseconds = ticks * MOVIE_TIMESCALE // track.timescale
    volume = struct.pack(">12xH2x", 0 if track.is_picture else 0x100)
    track_header = full_box(b"tkhd", words(0, 0, number, 0, milliseconds), volume, _IDENTITY, track.size, flags=3)
    edits = box(b"edts", full_box(b"elst", words(1, milliseconds, first_shown, 0x10000))) if first_shown else b""
    media_header = full_box(b"mdhd", words(0, 0, track.timescale, ticks, _UNDETERMINED << 16))
    handler = full_box(b"hdlr", bytes(4), b"vide" if track.is_picture else b"soun", bytes(13))
    kind_header = full_box(b"vmhd", bytes(8), flags=1) if track.is_picture else full_box(b"smhd", bytes(4))
    in_this_file = box(b"dinf", full_box(b"dref", words(1), full_box(b"url ", flags=1)))
    information = box(b"minf", kind_header, in_this_file, box(b"stbl", box(b"stsd", track.description), *tables))
    return box(b"trak", track_header, edits, box(b"mdia", media_header, handler, information))


def fragment(number: int, stretches: Sequence[Stretch]) -> bytes:
    tables = [b"".join(map(_packed, stretch.entries)) for stretch in stretches]
    media = [b"".join(entry.data for entry in stretch.entries) for stretch in stretches]

    def index(offset: int) -> bytes:
        tracks = []
        for stretch, table, data in zip(stretches, tables, media, strict=True):
            track_header = full_box(b"tfhd", words(stretch.track_id), flags=_BASE_IS_MOOF)
            start = full_box(b"tfdt", stretch.start.to_bytes(8), version=1)
            counts = words(len(stretch.entries), offset)
            run = full_box(b"trun", counts, table, version=1, flags=_ALL_ENTRY_FIELDS | _HAS_DATA_OFFSET)
            tracks.append(box(b"traf", track_header, start, run))
            offset += len(data)
        return box(b"moof", full_box(b"mfhd", words(number)), *tracks)

    return index(len(index(0)) + 8) + box(b"mdat", *media)  # the offsets count from the start of the index itself


def _packed(entry: Entry) -> bytes:
    flags = _STANDS_ALONE if entry.is_key else _DEPENDS | NOT_A_KEY
    return ENTRY.pack(entry.duration, len(entry.data), flags, entry.delay)
