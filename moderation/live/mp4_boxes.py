"""Read as much of fragmented MP4 as it takes to hand it out. The first track is the clock."""

from collections.abc import Iterator

LARGEST_BOX = 16 * 2**20
NOT_A_KEY = 0x10000  # among a sample's flags
# The flags that say which optional fields a `tfhd` box has. The first field takes eight bytes, the others four.
_BASE_OFFSET = 0x1
_DESCRIPTION_INDEX = 0x2
_DEFAULT_DURATION = 0x8
_DEFAULT_SIZE = 0x10
_DEFAULT_FLAGS = 0x20
# The same for a `trun` box. Each field takes four bytes.
_DATA_OFFSET = 0x1
_FIRST_SAMPLE_FLAGS = 0x4
_SAMPLE_DURATION = 0x100
_SAMPLE_SIZE = 0x200
_SAMPLE_FLAGS = 0x400


def take(buffer: bytearray, largest: int = LARGEST_BOX) -> Iterator[tuple[bytes, bytes]]:
    """Each whole box at the front of the buffer, with its type. They are taken out of it."""
    while len(buffer) >= 8:
        size = int.from_bytes(buffer[:4])
        if size < 8 or size > largest:
            raise ValueError("a box of an impossible size")
        if len(buffer) < size:
            return
        box = bytes(buffer[:size])
        del buffer[:size]
        yield box[4:8], box


def inside(data: bytes, *path: bytes) -> bytes:
    """The content of the first box along this path."""
    for wanted in path:
        data = next((box[8:] for kind, box in take(bytearray(data)) if kind == wanted), b"")
    return data


def timescale(header: bytes) -> int:
    media = inside(header, b"moov", b"trak", b"mdia", b"mdhd")
    has_64_bit_times = media[:1] == b"\1"
    return int.from_bytes(media[20:24] if has_64_bit_times else media[12:16]) or 1


def video_codec(header: bytes) -> str:
    _, found, settings = header.partition(b"avcC")
    return f"avc1.{settings[1:4].hex()}" if found else ""


def start_of(fragment: bytes) -> tuple[int, bool] | None:
    """Its time, and whether a player can begin with it. None if it has nothing of the first track."""
    track = inside(fragment, b"moof", b"traf")
    head, run = inside(track, b"tfhd"), inside(track, b"trun")
    track_id = int.from_bytes(head[4:8])
    if track_id != 1:
        return None
    is_key = not _first_sample_flags(head, run) & NOT_A_KEY
    return int.from_bytes(inside(track, b"tfdt")[4:]), is_key


def _first_sample_flags(head: bytes, run: bytes) -> int:
    """The sample's own flags from the `trun` box, else the default from the `tfhd` box, else none."""
    in_head, in_run = int.from_bytes(head[1:4]), int.from_bytes(run[1:4])
    if in_run & _FIRST_SAMPLE_FLAGS:
        return _field_after(run, in_run & _DATA_OFFSET)
    if in_run & _SAMPLE_FLAGS:
        return _field_after(run, in_run & (_DATA_OFFSET | _SAMPLE_DURATION | _SAMPLE_SIZE))
    if in_head & _DEFAULT_FLAGS:
        earlier_fields = in_head & (_DESCRIPTION_INDEX | _DEFAULT_DURATION | _DEFAULT_SIZE)
        return _field_after(head, earlier_fields, start=16 if in_head & _BASE_OFFSET else 8)
    return 0


def _field_after(box: bytes, earlier_fields: int, start: int = 8) -> int:
    """Read a four-byte field, skipping one for each bit that is set in `earlier_fields`."""
    at = start + 4 * earlier_fields.bit_count()
    return int.from_bytes(box[at : at + 4])
