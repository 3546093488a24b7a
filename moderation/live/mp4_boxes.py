"""Read as much of fragmented MP4 as it takes to hand it out. The first track is the clock."""

from collections.abc import Iterator

LARGEST_BOX = 16 * 2**20
NOT_A_KEY = 0x10000  # among a sample's flags


def take(buffer: bytearray) -> Iterator[tuple[bytes, bytes]]:
    """Each whole box at the front of the buffer, with its type. They are taken out of it."""
    while len(buffer) >= 8:
        if not 8 <= (size := int.from_bytes(buffer[:4])) <= LARGEST_BOX:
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
    return int.from_bytes(media[20:24] if media[:1] == b"\1" else media[12:16]) or 1


def video_codec(header: bytes) -> str:
    _, found, settings = header.partition(b"avcC")
    return f"avc1.{settings[1:4].hex()}" if found else ""


def start_of(fragment: bytes) -> tuple[int, bool] | None:
    """Its time, and whether a player can begin with it. None if it has nothing of the first track."""
    track = inside(fragment, b"moof", b"traf")
    head, run = inside(track, b"tfhd"), inside(track, b"trun")
    if int.from_bytes(head[4:8]) != 1:
        return None
    present, listed = int.from_bytes(head[1:4]), int.from_bytes(run[1:4])
    at = 8 + 8 * (present & 1) + 4 * (present & 0x1A).bit_count()
    flags = head[at : at + 4] if present & 0x20 else b""
    if listed & 0x404:  # the first sample has flags of its own
        at = 8 + 4 * (listed & (1 if listed & 4 else 0x301)).bit_count()
        flags = run[at : at + 4]
    return int.from_bytes(inside(track, b"tfdt")[4:]), not int.from_bytes(flags) & NOT_A_KEY
