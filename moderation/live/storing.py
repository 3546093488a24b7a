"""Store what the child says in the buffer. It is not trusted: what cannot be read raises `ValueError`."""

import json
import re
import uuid

from moderation.live import messages, mp4_boxes
from moderation.live.buffer import LiveBuffer
from moderation.live.messages import Picture, Sound
from moderation.live.rtmp import UNREACHABLE
from vendors.explanations import Explanation

UNREADABLE = Explanation("The stream's server is sending, but nothing that the live view can read.")
_SOUND_CODEC = re.compile(rb"(mp4a\.40\.\d{1,2})?")
_FURTHEST_BEHIND = 99_999  # seconds, which is longer than a pull


class Store:
    def __init__(self, buffer: LiveBuffer, run: str) -> None:
        self.buffer, self.run = buffer, run
        self.has_flowed = False
        self.trouble: Explanation | None = None
        self.picture = Picture.AWAITED
        self.sound_codec = ""
        self.first_half = b""  # of a header or a fragment, each of which is two boxes
        self.timescale = 0
        self.seconds = 0.0

    def take(self, kind: bytes, box: bytes) -> None:
        if kind == messages.STATE:
            self._note_state(box[8:])
        elif kind == messages.STILL:
            self.buffer.note(still=box[8:], still_id=uuid.uuid4().hex)
        elif kind == messages.END_OF_RUN:
            self.run, self.timescale = uuid.uuid4().hex, 0
            self.buffer.note(run=self.run, type="", key="")
        elif kind == messages.UNREADABLE:
            self.trouble = UNREADABLE
        elif kind == messages.UNREACHABLE:
            self.trouble = UNREACHABLE
        elif kind == messages.SOUND_CODEC and _SOUND_CODEC.fullmatch(box[8:]):
            self.sound_codec = box[8:].decode()
        elif kind in (b"ftyp", b"moof"):
            self.first_half = box
        elif kind == b"moov":
            self._store_header(box)
        elif kind == b"mdat" and self.timescale:
            start, is_key = mp4_boxes.start_of(self.first_half) or (None, False)
            if start is not None:
                self.seconds = start / self.timescale
            self.buffer.add(self.run, self.first_half + box, self.seconds, is_key=is_key)

    def _note_state(self, text: bytes) -> None:
        try:
            state = json.loads(text)
            picture, sound, is_live = Picture(state["picture"]), Sound(state["sound"]), state["is_live"]
            behind = min(max(int(state["behind"]), 0), _FURTHEST_BEHIND)
        except (KeyError, TypeError, OverflowError) as error:
            raise ValueError("not a state") from error
        if picture not in (self.picture, Picture.STILLS):  # the last still is from before the change
            self.buffer.note(still_id="")
        self.picture = picture
        facts = {"picture": picture.value, "sound": sound.value, "is_live": "1" if is_live else ""}
        self.buffer.note_state(run=self.run, behind=str(behind), **facts)
        self.has_flowed, self.trouble = True, None

    def _store_header(self, movie: bytes) -> None:
        self.timescale, self.seconds = mp4_boxes.timescale(movie), 0
        picture_codec = mp4_boxes.video_codec(movie)
        codecs = ",".join(filter(None, (picture_codec, self.sound_codec)))
        self.buffer.set_header(self.run, self.first_half + movie)
        self.buffer.note(run=self.run, type=f'{"video" if picture_codec else "audio"}/mp4; codecs="{codecs}"')
