"""Tiny streams, and the child's code run on them in this process, on a clock that never waits."""

import io
import json
import subprocess
import tempfile
from dataclasses import dataclass, field
from functools import cache
from itertools import groupby
from pathlib import Path
from unittest import mock

import av

from moderation.live import messages, mp4_boxes
from moderation.live.child import demuxing
from moderation.live.remux import Remuxer
from tests.support.carriers import ffmpeg

SOUND, PICTURE = 8, 9  # FLV's tags
FRAME = 1  # a tag's second byte, for H.264 and AAC
X264 = "-c:v libx264 -preset ultrafast -bf 2 -g 10 -pix_fmt yuv420p"
X265 = "-c:v libx265 -preset ultrafast -x265-params log-level=none:keyint=10:pools=none:bframes=0 -pix_fmt yuv420p"
AAC = "-c:a aac -aac_coder fast -ar 22050"


@cache
def made(flags, seconds=6, size="64x48"):
    """The files that ffmpeg writes, by name. The picture has ten frames a second, and the sound is a tone."""
    sources = f"-f lavfi -i testsrc=size={size}:rate=10 -f lavfi -i sine -t {seconds} -threads 1"
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(ffmpeg(*f"{sources} {flags}".split()), cwd=folder, check=True)
        return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def tags(flags=f"{X264} {AAC}", **options):
    """An FLV file as (type, milliseconds, body)."""
    data, at, found = made(f"{flags} a.flv", **options)["a.flv"], 13, []
    while at < len(data):
        end = at + 11 + int.from_bytes(data[at + 1 : at + 4])
        found.append((data[at], int.from_bytes(data[at + 4 : at + 7]), data[at + 11 : end]))
        at = end + 4
    return found


def without(given, kind, since=0, until=99):
    """The tags, less one track's frames between these seconds."""
    frames = {tag for tag in given if tag[0] == kind and tag[2][1] == FRAME and since <= tag[1] / 1000 < until}
    return [tag for tag in given if tag not in frames]


def later(given, seconds):
    return [(kind, (time + round(seconds * 1000)) % 2**32, body) for kind, time, body in given]


def flv(given):
    """Its header announces both tracks."""
    data = b"FLV\1\5\0\0\0\x09\0\0\0\0"
    for kind, time, body in given:
        stamp = time.to_bytes(4)
        data += bytes([kind]) + len(body).to_bytes(3) + stamp[1:] + stamp[:1] + bytes(3) + body
        data += (11 + len(body)).to_bytes(4)
    return data


@dataclass
class Run:
    header: bytes
    fragments: list = field(default_factory=list)
    sent_at: list = field(default_factory=list)

    def open(self):
        return av.open(io.BytesIO(self.header + b"".join(self.fragments)))

    @property
    def tracks(self):
        return [stream.type for stream in self.open().streams]

    def pictures(self):
        return list(self.open().decode(video=0))

    def heard(self):
        """Each stretch of tone or silence, as (is it the tone, the second at which it ends)."""
        frames = list(self.open().decode(audio=0))
        levels = (max(memoryview(frame.planes[0]).cast("f")[: frame.samples]) > 0.02 for frame in frames)
        stretches = [list(group) for _, group in groupby(zip(levels, frames, strict=True), lambda pair: pair[0])]
        return [(group[0][0], round(group[-1][1].time)) for group in stretches if len(group) > 4]


class Output:
    """Stands for the child's pipes and its clock, and keeps what it says."""

    def __init__(self, data):
        self.input, self.now = io.BytesIO(data), 0.0
        self.runs, self.states, self.stills, self.said = [], [], [], []
        self.read = self.input.read

    def has_input_within(self, seconds):
        return True

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds

    def say(self, kind, data):
        self.said.append(kind)
        if kind == messages.STATE:
            self.states.append(json.loads(data))
        elif kind == messages.STILL:
            self.stills.append(data)

    def write(self, data):
        if mp4_boxes.inside(data, b"moov"):
            self.runs.append(Run(data))
        else:
            self.runs[-1].fragments.append(data)
            self.runs[-1].sent_at.append(self.now)

    def changes(self, name):
        """What the state went through, once the stream had begun."""
        values = [value for value, _ in groupby(state[name] for state in self.states)]
        is_opening = len(values) > 1 and values[0] == {"picture": "awaited", "sound": "none"}.get(name)
        return values[1:] if is_opening else values


class Link(Output):
    """Delivers each piece of (second, bytes) no sooner than its second."""

    def __init__(self, pieces):
        super().__init__(b"")
        self.pieces, self.read = list(pieces), self.next_piece

    def has_input_within(self, seconds):
        is_there = not self.pieces or seconds is None or self.pieces[0][0] <= self.now + seconds
        self.now += 0 if is_there else seconds
        return is_there

    def next_piece(self, size):
        second, piece = self.pieces.pop(0) if self.pieces else (0, b"")
        self.now = max(self.now, second)
        return piece


def delivered(given, arrival):
    """The tags over a link. `arrival` turns a tag's second into the second at which it arrives."""
    return remuxed(Link((arrival(tag[1] / 1000), flv([tag])[13:]) for tag in given))


def remuxed(data, order=None):
    output = data if isinstance(data, Link) else Output(data)
    with mock.patch.object(demuxing, "time", output):
        Remuxer(order or {"format": "flv"}, output).run()
    return output
