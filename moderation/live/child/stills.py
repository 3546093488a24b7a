"""Decode a key frame by itself, and make a JPEG of it."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import av

from moderation.live.child.containers import MOST_PIXELS
from moderation.live.child.samples import Sample

STILL_WIDTH = 960


@dataclass(frozen=True)
class Decoded:
    frame: av.VideoFrame
    pixel_shape: Fraction  # a pixel's width over its height


def decode_key_frame(sample: Sample) -> Decoded | None:
    """None if it is damaged, too large, or in a codec that FFmpeg lacks."""
    try:
        decoder: Any = av.CodecContext.create(sample.encoding.codec, "r")
        decoder.extradata = sample.encoding.setup or None
        decoder.options = {"max_pixels": MOST_PIXELS}
        decoder.thread_count = 1
        frames = [*decoder.decode(av.Packet(sample.data)), *decoder.decode(None)]
    except (av.FFmpegError, ValueError):
        return None
    return Decoded(frames[0], decoder.sample_aspect_ratio or Fraction(1)) if frames else None


def jpeg(frame: av.VideoFrame) -> bytes:
    scale = min(STILL_WIDTH / max(frame.width, frame.height), 1)
    encoder: Any = av.CodecContext.create("mjpeg", "w")
    encoder.width, encoder.height = max(int(frame.width * scale), 1), max(int(frame.height * scale), 1)
    encoder.pix_fmt = "yuvj420p"
    encoder.time_base = Fraction(1)
    encoder.thread_count = 1
    encoder.qmax = 6
    small = frame.reformat(encoder.width, encoder.height, "yuvj420p", threads=1)
    return b"".join(map(bytes, [*encoder.encode(small), *encoder.encode(None)]))
