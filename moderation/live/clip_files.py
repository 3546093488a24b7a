"""Make an ordinary MP4 file of the child's fragments, so that it starts at 0:00 and states its length in any player.

The frames are copied and never decoded, as this runs outside the sandbox.
"""

import struct
from collections.abc import Iterator, Sequence
from itertools import accumulate

from moderation.live import mp4_boxes, mp4_writing
from moderation.live.mp4_boxes import NOT_A_KEY, inside
from moderation.live.mp4_writing import ENTRY, MOVIE_TIMESCALE, Entry, Track, box, full_box, words

Timed = tuple[int, Entry]  # with the tick at which it is decoded


def clip_file(header: bytes, fragments: Sequence[bytes], first: int) -> bytes:
    """The fragments from the one at `first`, which begins with a key frame. Raises `ValueError` if they are damaged.

    The earlier ones may hold some of its sound, since that can be delivered ahead of its picture.
    """
    try:
        tracks = list(_tracks(header))
        leading = [each for fragment in fragments[first:] for each in _samples(fragment, 1)]
        contents = [[entry for _, entry in leading]]
        if len(tracks) > 1:
            sound = [each for fragment in fragments for each in _samples(fragment, 2)]
            contents.append(_beside(leading, sound, tracks[1].timescale / tracks[0].timescale))
        return _file([pair for pair in zip(tracks, contents, strict=True) if pair[1]])
    except (IndexError, struct.error) as error:
        raise ValueError("damaged fragments") from error


def _beside(picture: list[Timed], sound: list[Timed], scale: float) -> list[Entry]:
    """The sound that is heard while the picture is shown. `scale` turns the picture's ticks into the sound's."""
    (start, first), (last_start, last) = picture[0], picture[-1]
    since, until = (start + first.delay) * scale, (last_start + last.duration + first.delay) * scale
    return [entry for tick, entry in sound if since <= tick + entry.duration / 2 < until]


def _boxes(data: bytes, wanted: bytes) -> Iterator[bytes]:
    return (found[8:] for kind, found in mp4_boxes.take(bytearray(data)) if kind == wanted)


def _tracks(header: bytes) -> Iterator[Track]:
    for track in _boxes(inside(header, b"moov"), b"trak"):
        is_picture = inside(track, b"mdia", b"hdlr")[8:12] == b"vide"
        timescale = int.from_bytes(inside(track, b"mdia", b"mdhd")[12:16]) or 1
        description = inside(track, b"mdia", b"minf", b"stbl", b"stsd")
        yield Track(is_picture, timescale, description, inside(track, b"tkhd")[-8:])


def _samples(fragment: bytes, track_id: int) -> Iterator[Timed]:
    tracks = _boxes(inside(fragment, b"moof"), b"traf")
    track = next((each for each in tracks if inside(each, b"tfhd")[4:8] == words(track_id)), b"")
    run = inside(track, b"trun")
    tick, at = int.from_bytes(inside(track, b"tfdt")[4:]), int.from_bytes(run[8:12])
    for duration, size, flags, delay in ENTRY.iter_unpack(run[12:]):
        yield tick, Entry(fragment[at : at + size], duration, delay, not flags & NOT_A_KEY)
        tick, at = tick + duration, at + size


def _file(tracks: list[tuple[Track, list[Entry]]]) -> bytes:
    opening = mp4_writing.file_type(b"isom" if tracks[0][0].is_picture else b"M4A ")
    media = [b"".join(entry.data for entry in entries) for _, entries in tracks]

    def index(offset: int) -> bytes:
        boxes, milliseconds = [], 0
        for number, ((track, entries), data) in enumerate(zip(tracks, media, strict=True), 1):
            ticks, first_shown = _length(entries), max(entries[0].delay, 0)
            boxes.append(mp4_writing.track_box(number, track, _tables(entries, offset), ticks, first_shown))
            milliseconds = max(milliseconds, ticks * MOVIE_TIMESCALE // track.timescale)
            offset += len(data)
        return mp4_writing.movie_box(milliseconds, boxes)

    return opening + index(len(opening) + len(index(0)) + 8) + box(b"mdat", *media)


def _length(entries: list[Entry]) -> int:
    """From the first frame shown to the end of the last, which need not be the last that is decoded."""
    ends = accumulate(entry.duration for entry in entries)
    return max(end + entry.delay for end, entry in zip(ends, entries, strict=True)) - entries[0].delay


def _tables(entries: list[Entry], offset: int) -> list[bytes]:
    """A track's sample tables, with all its samples in one chunk at `offset`."""
    count = words(len(entries))
    keys = [number for number, entry in enumerate(entries, 1) if entry.is_key]
    tables = [
        full_box(b"stts", count, *(words(1, entry.duration) for entry in entries)),
        full_box(b"stsc", words(1, 1, len(entries), 1)),
        full_box(b"stsz", words(0), count, *(words(len(entry.data)) for entry in entries)),
        full_box(b"stco", words(1, offset)),
    ]
    if len(keys) < len(entries):
        tables.append(full_box(b"stss", words(len(keys), *keys)))
    if any(entry.delay for entry in entries):
        tables.append(full_box(b"ctts", count, *(struct.pack(">Ii", 1, entry.delay) for entry in entries), version=1))
    return tables
