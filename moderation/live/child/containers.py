"""Have FFmpeg open RTMP, and split HLS segments into samples."""

import io
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import av
import av.subtitles.stream  # PyAV would import it on first use, when no file can be opened

from moderation.live.child.samples import Encoding, Sample

SILENT_SECONDS = 10
MOST_PIXELS = "9000000"
_MP4_OPENINGS = (b"ftyp", b"styp", b"moov")
_ID3_HEADER = 10
_ID3_CLOCK = b"com.apple.streaming.transportStreamTimestamp\0"  # RFC 8216, section 3.4


def open_source(order: dict[str, Any], pipes: Any) -> Any:
    """Open the file `pipes`, or the order's RTMP address.

    The format is given and no other protocol is allowed, so that no byte in the stream can name a file or a host.
    """
    options = {"fpsprobesize": "0", "protocol_whitelist": "none", "max_pixels": MOST_PIXELS} | order.get("options", {})
    if "url" not in order:
        return av.open(pipes, "r", format=order["format"], options=options, metadata_errors="replace")
    options |= {"protocol_whitelist": "rtmp,tcp"}
    return av.open(order["url"], "r", format=order["format"], options=options, timeout=SILENT_SECONDS)


def rtmp_pieces(order: dict[str, Any]) -> Iterator[bytes]:
    """The stream as FLV. FFmpeg's format `data` hands on what the protocol delivers, unparsed."""
    raw = order | {"format": "data", "options": order["options"] | {"raw_packet_size": "32768"}}
    with open_source(raw, None) as source:
        yield from map(bytes, source.demux())


def segment_samples(segment: bytes) -> list[Sample]:
    """As much of one segment as can be read. Each is opened afresh, since it may have other tracks than the last."""
    format, start, segment = _recognise(segment)
    samples = []
    # Probing would decode several frames, to learn what we do not need.
    order = {"format": format, "options": {"skip_frame": "all"}}
    with suppress(av.FFmpegError), open_source(order, io.BytesIO(segment)) as source:
        sounds = [track for track in source.streams.audio if track.codec_context] or source.streams.audio
        encodings = {track: _encoding(track) for track in (*source.streams.video[:1], *sounds[:1])}
        for packet in source.demux():
            decoded_at = packet.pts if packet.dts is None else packet.dts
            if packet.stream in encodings and packet.size and decoded_at is not None:
                unit = float(packet.time_base)
                delay = 0 if packet.pts is None else (packet.pts - decoded_at) * unit
                time = start + decoded_at * unit
                samples.append(Sample(encodings[packet.stream], bytes(packet), time, delay, packet.is_keyframe))
    return samples


def _recognise(segment: bytes) -> tuple[str, float, bytes]:
    """The segment's format, the time that it counts from, and the segment without any ID3 tags."""
    if segment[4:8] in _MP4_OPENINGS:
        return "mp4", 0, segment
    start, at = 0.0, 0
    while segment.startswith(b"ID3", at):
        length = sum((byte & 0x7F) << (21 - 7 * index) for index, byte in enumerate(segment[at + 6 : at + 10]))
        _, found, clock = segment[at : at + _ID3_HEADER + length].partition(_ID3_CLOCK)
        if found:
            start = int.from_bytes(clock[:8]) / 90_000
        at += _ID3_HEADER + length
    sync = int.from_bytes(segment[at : at + 2])
    if sync & 0xFFF6 == 0xFFF0:
        return "aac", start, segment[at:]
    if sync & 0xFFE0 == 0xFFE0:
        return "mp3", start, segment[at:]
    if sync == 0x0B77:
        return "ac3", start, segment[at:]
    return "mpegts", 0, segment[at:]


def _encoding(track: Any) -> Encoding:
    is_picture, context = track.type == "video", track.codec_context
    if context is None:
        return Encoding(is_picture, "")
    rate, channels = (0, 0) if is_picture else (context.sample_rate, context.channels)
    return Encoding(is_picture, context.name, context.extradata or b"", rate, channels)
