"""Simulated streams that play: HLS, drawn and encoded only when someone asks. It needs PyAV."""

import io
import math
import re
import struct
import threading
import time
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from typing import Any

from PIL import Image

from vendors.simulation.scenes import Frame
from vendors.simulation.server import Answer, LoopbackServer, Request

FRAMES, SIZE, SAMPLE_RATE = 4, 480, 48_000
SEGMENT_SAMPLES = 48 * 1024  # a whole number of AAC frames, so that the sound has no gaps
SEGMENT_SECONDS = SEGMENT_SAMPLES / SAMPLE_RATE
PATH = re.compile(r"/(?P<name>[\w-]+)(?:\.m3u8|/(?P<number>\d+)\.ts)")


class LiveHost(LoopbackServer):
    """A stream plays while `showing` has its frame."""

    def __init__(self) -> None:
        super().__init__()
        self.showing: dict[str, Frame] = {}
        self.began, self.drawing = time.time(), threading.Lock()

    def address(self, name: str) -> str:
        return f"{self.url}/{name}.m3u8"

    def answer(self, request: Request) -> Answer:
        path = PATH.fullmatch(request.path)
        if not (path and (frame := self.showing.get(path["name"]))):
            return Answer(b"Off air", "text/plain", 404)
        if path["number"]:
            with self.drawing:
                return Answer(_segment(replace(frame, moment=0), int(path["number"])), "video/mp2t")
        first = int((time.time() - self.began) / SEGMENT_SECONDS)
        lines = ["#EXTM3U", "#EXT-X-TARGETDURATION:1", f"#EXT-X-MEDIA-SEQUENCE:{first}"]
        lines += [f"#EXTINF:{SEGMENT_SECONDS},\n{path['name']}/{number}.ts" for number in range(first, first + 3)]
        return Answer("\n".join(lines).encode(), "application/vnd.apple.mpegurl")


@lru_cache(maxsize=256)
def _picture(frame: Frame) -> Image.Image:
    picture = Image.open(io.BytesIO(frame.jpeg()))
    picture.thumbnail((SIZE, SIZE))
    return picture.convert("RGB")


def _segment(frame: Frame, number: int) -> bytes:
    import av  # an extra

    with av.open(output := io.BytesIO(), "w", format="mpegts") as container:
        video: Any = container.add_stream("h264", options={"preset": "ultrafast", "tune": "zerolatency"})
        video.width, video.height = _picture(frame).size
        video.codec_context.time_base = Fraction(1, SAMPLE_RATE)
        audio: Any = container.add_stream("aac", SAMPLE_RATE, layout="mono")
        start = (number + 1) * SEGMENT_SAMPLES
        for step in range(FRAMES):
            picture = av.VideoFrame.from_image(_picture(replace(frame, moment=(number * FRAMES + step) % 8)))  # type: ignore[no-untyped-call]
            picture.pts, picture.time_base = start + step * SEGMENT_SAMPLES // FRAMES, Fraction(1, SAMPLE_RATE)
            container.mux(video.encode(picture))
        sound = av.AudioFrame("fltp", "mono", SEGMENT_SAMPLES)
        sound.planes[0].update(_hum())
        sound.pts, sound.sample_rate, sound.time_base = start, SAMPLE_RATE, Fraction(1, SAMPLE_RATE)
        container.mux([*video.encode(None), *[*audio.encode(sound), *audio.encode(None)][1:]])
    return output.getvalue()


@lru_cache(maxsize=1)
def _hum() -> bytes:
    swell = [0.03 * math.sin(math.pi * n / SEGMENT_SAMPLES) * math.sin(n / 35) for n in range(SEGMENT_SAMPLES)]
    return struct.pack(f"{SEGMENT_SAMPLES}f", *swell)
