"""The child process that hands a broadcaster's bytes to FFmpeg. It is run by its path, and imports nothing of ours.

Standard input has a line of JSON that says what to open, and then the stream itself unless that is RTMP. Standard
output is fragmented MP4, among which are boxes of our own: `info` describes the tracks, and `stil` is a JPEG.
"""

import ctypes
import json
import os
import resource
import signal
import struct
import sys
import time
from contextlib import suppress
from fractions import Fraction
from typing import Any

import av
import av.subtitles.stream  # PyAV would import it on first use, when no file can be opened
from av.bitstream import BitStreamFilterContext

LIMITS = {resource.RLIMIT_AS: 2**30, resource.RLIMIT_FSIZE: 0, resource.RLIMIT_CORE: 0, resource.RLIMIT_NOFILE: 16}
NOBODY = 65534
SILENT_SECONDS = 10
STILL_WIDTH = 960
MUXING = {
    "movflags": "empty_moov+default_base_moof+frag_keyframe+delay_moov",
    "frag_duration": "250000",
    "flush_packets": "1",
    "max_interleave_delta": "250000",  # a track that falls silent must not hold up the other
}
LANDLOCK_CREATE, LANDLOCK_ADD, LANDLOCK_RESTRICT = 444, 445, 446  # system calls
NO_NEW_PRIVILEGES = 38  # an option of prctl
# From linux/landlock.h.
_ASK_VERSION = 1
_PORT_RULE = 2
_FILE_ACCESS = 2**13 - 1  # every right of version 1
_BIND_TCP, _CONNECT_TCP = 1, 2  # since version 4
_ABSTRACT_SOCKETS, _SIGNALS = 1, 2  # since version 6


def confine(port: int | None) -> None:
    """Limit this process's resources and rights. From here on, nothing can be imported.

    The keys' files are out of reach if it was started as root, and wherever Landlock is.
    """
    os.nice(5)
    for kind, limit in LIMITS.items():
        with suppress(ValueError, OSError):
            resource.setrlimit(kind, (limit, limit))
    if sys.platform == "linux":
        _landlock(port)
    if os.geteuid() == 0:
        with suppress(OSError):  # a container may have no other user
            os.setgroups([])
            os.setgid(NOBODY)
            os.setuid(NOBODY)


def _landlock(port: int | None) -> None:
    """No file at all, and as far as the kernel knows how, no TCP port but this one and no signal to anyone."""
    libc = ctypes.CDLL(None)
    version = libc.syscall(LANDLOCK_CREATE, None, 0, _ASK_VERSION)
    if version < 1:
        return
    network = (_BIND_TCP | _CONNECT_TCP) if version >= 4 else 0
    scopes = (_ABSTRACT_SOCKETS | _SIGNALS) if version >= 6 else 0
    denied = struct.pack("QQQ", _FILE_ACCESS, network, scopes)
    ruleset = libc.syscall(LANDLOCK_CREATE, denied, len(denied), 0)
    if port and version >= 4:
        libc.syscall(LANDLOCK_ADD, ruleset, _PORT_RULE, struct.pack("QQ", _CONNECT_TCP, port), 0)
    libc.prctl(NO_NEW_PRIVILEGES, 1, 0, 0, 0)
    libc.syscall(LANDLOCK_RESTRICT, ruleset, 0)
    os.close(ruleset)


class Pipes:
    """Standard input and output as files that cannot seek."""

    unsent = b""

    def read(self, size: int) -> bytes:
        return os.read(0, size)

    def write(self, data: bytes) -> int:
        self.unsent += data
        while len(self.unsent) >= 8 and len(self.unsent) >= (size := int.from_bytes(self.unsent[:4])):
            self._send(self.unsent[:size])  # whole boxes only, so that ours can go between them
            self.unsent = self.unsent[size:]
        return len(data)

    def say(self, kind: bytes, data: bytes) -> None:
        self._send((len(data) + 8).to_bytes(4) + kind + data)

    def _send(self, data: bytes) -> None:
        sys.stdout.buffer.write(data)
        sys.stdout.buffer.flush()


def open_source(order: dict[str, Any], pipes: Any) -> Any:
    """Open standard input, or the order's RTMP address.

    The format is given and no other protocol is allowed, so that no byte in the stream can name a file or a host.
    """
    options = {"fpsprobesize": "0", "protocol_whitelist": "none", "max_pixels": "9000000"}
    if "url" not in order:
        return av.open(pipes, "r", format=order["format"], options=options)
    options |= order["options"] | {"protocol_whitelist": "rtmp,tcp"}
    return av.open(order["url"], "r", format="flv", options=options, timeout=SILENT_SECONDS)


def still(packet: Any) -> bytes:
    decoder = packet.stream.codec_context
    frames = [*decoder.decode(packet), *decoder.decode(None)]
    decoder.flush_buffers()
    if not frames:
        return b""
    scale = min(STILL_WIDTH / max(frames[0].width, frames[0].height), 1)
    encoder: Any = av.CodecContext.create("mjpeg", "w")
    encoder.width, encoder.height = int(frames[0].width * scale), int(frames[0].height * scale)
    encoder.pix_fmt = "yuvj420p"
    encoder.time_base = Fraction(1)
    encoder.thread_count = 1
    encoder.qmax = 6
    small = frames[0].reformat(encoder.width, encoder.height, "yuvj420p", threads=1)
    return b"".join(map(bytes, [*encoder.encode(small), *encoder.encode(None)]))


class Remuxer:
    def __init__(self, order: dict[str, Any]) -> None:
        pipes: Any = Pipes()
        self.pipes = pipes
        self.is_paced = order["is_paced"]
        self.source = open_source(order, pipes)
        self.video = _first(self.source.streams.video)
        audio = _first(self.source.streams.audio)
        self.wants_stills = self.video is not None and _codec(self.video) != "h264"
        playable = [each for each in (self.video, audio) if _codec(each) in ("h264", "aac") and not self.wants_stills]
        self.output = av.open(pipes, "w", format="mp4", options=MUXING)
        self.tracks = {each.index: self.output.add_stream_from_template(each) for each in playable}
        self.filters = {
            each.index: BitStreamFilterContext("aac_adtstoasc", each)
            for each in playable
            if each is audio and order["format"] == "mpegts"
        }
        self.last_times: dict[int, int] = {}
        if self.video:
            self.video.codec_context.thread_count = 1
        signal.signal(signal.SIGUSR1, lambda *_: setattr(self, "wants_stills", True))
        if audio in playable:
            sound = audio.codec_context.profile
        elif audio is None:
            sound = "none"
        else:
            sound = "unplayable"
        pipes.say(b"info", json.dumps({"only_stills": not playable, "sound": sound or "LC"}).encode())

    def run(self) -> None:
        start, began = None, 0.0
        for packet in self.source.demux():
            is_key = packet.stream is self.video and packet.is_keyframe
            if packet.dts is None or (start is None and self.video and not is_key):
                continue
            if start is None:
                start, began = packet.dts * packet.time_base, time.monotonic()
            if self.is_paced:  # segments come in bursts
                due_at = began + float(packet.dts * packet.time_base - start)
                time.sleep(min(max(due_at - time.monotonic(), 0), 1))
            if packet.has_sidedata("new_extradata") and self._has_changed(packet):
                return  # the browser needs a new header, and gets one from our successor
            if is_key and self.wants_stills and (picture := still(packet)):
                self.pipes.say(b"stil", picture)
            if packet.stream.index in self.tracks:
                self._copy(packet, int(start / packet.time_base))

    def _has_changed(self, packet: Any) -> bool:
        return bool(bytes(packet.get_sidedata("new_extradata")) != packet.stream.codec_context.extradata)

    def _copy(self, packet: Any, start: int) -> None:
        index = packet.stream.index
        packet.dts, packet.pts = packet.dts - start, max(packet.pts or 0, packet.dts) - start
        if packet.dts > self.last_times.get(index, -1):
            self.last_times[index] = packet.dts
            filtered = self.filters[index].filter(packet) if index in self.filters else [packet]
            for each in filtered:
                each.stream = self.tracks[index]
                self.output.mux(each)
        elif index in self.last_times and (self.last_times[index] - packet.dts) * packet.time_base > 2:
            sys.exit()  # the publisher's clock has started again


def _first(streams: Any) -> Any:
    return next(iter(streams), None)


def _codec(stream: Any) -> str:
    return str(stream.codec_context.name) if stream is not None and stream.codec_context else ""


def read_order() -> dict[str, Any]:
    line = b""
    while (byte := os.read(0, 1)) not in (b"\n", b""):
        line += byte
    return dict(json.loads(line))


if __name__ == "__main__":
    order = read_order()
    confine(order.get("port"))
    Remuxer(order).run()
