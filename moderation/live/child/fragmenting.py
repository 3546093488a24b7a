"""Cut one run into fragments of MP4. A run is a stretch of the stream with one header, and so with fixed tracks."""

from itertools import pairwise

from moderation.live import messages, mp4_writing
from moderation.live.child.aac import SILENCE
from moderation.live.child.pipes import Pipes
from moderation.live.child.samples import Sample
from moderation.live.mp4_writing import AAC_FRAME, PICTURE_TIMESCALE, Entry, PictureTrack, SoundTrack, Stretch

FRAGMENT_SECONDS = 0.25
_SYNC_SECONDS = 0.15  # how far sound may be from its time before it is padded or dropped
_SHORTEST_FRAME = PICTURE_TIMESCALE // 1000
_LAST_FRAME = PICTURE_TIMESCALE // 25


class Run:
    """Browsers stop at a hole in either track, so it leaves none: frames last until the next, and silence fills in."""

    def __init__(self, pipes: Pipes, start: float, picture: PictureTrack | None, sound: SoundTrack | None) -> None:
        self.pipes, self.start, self.picture, self.sound = pipes, start, picture, sound
        self.count = 0  # of fragments sent
        self.frames: list[tuple[int, Sample]] = []  # unsent, with their times in ticks
        self.sounds: list[bytes] = []  # unsent
        self.sounds_sent = 0

    def add_picture(self, sample: Sample) -> None:
        ticks = round((sample.time - self.start) * PICTURE_TIMESCALE)
        if self.frames:
            (first_ticks, first), (last_ticks, _) = self.frames[0], self.frames[-1]
            ticks = max(ticks, last_ticks + _SHORTEST_FRAME)
            is_full = ticks - first_ticks >= FRAGMENT_SECONDS * PICTURE_TIMESCALE
            if is_full or (sample.is_key and not first.is_key):
                self._send(picture_until=ticks)
        self.frames.append((ticks, sample))

    def offer_sound(self, track: SoundTrack) -> None:
        """Take this as the sound's track, unless the header has been sent."""
        if not self.count and track != self.sound:
            self.sound, self.sounds = track, []

    def add_sound(self, data: bytes, time: float) -> bool:
        """False if it is dropped, since its moment is over."""
        if time < self.sound_end - _SYNC_SECONDS:
            return False
        if time > self.sound_end + _SYNC_SECONDS:
            self.add_silence(until=time)
        self.sounds.append(data)
        # With a picture, sound goes out in its fragments unless it stalls.
        if self._seconds(len(self.sounds)) >= FRAGMENT_SECONDS * (2 if self.picture else 1):
            self._send()
        return True

    def add_silence(self, until: float) -> None:
        if self.sound:
            missing = round((until - self.sound_end) / self._seconds(1))
            self.sounds += [SILENCE[self.sound.channels]] * missing

    def end(self) -> None:
        """A run that is too short for one fragment leaves no trace, so a source cannot flood us with headers."""
        if self.count:
            self._send(picture_until=self.frames[-1][0] + _LAST_FRAME if self.frames else None)
            self.pipes.say(messages.END_OF_RUN, b"")

    def _seconds(self, sound_frames: int) -> float:
        return sound_frames * AAC_FRAME / self.sound.rate if self.sound else 0

    @property
    def sound_end(self) -> float:
        return self.start + self._seconds(self.sounds_sent + len(self.sounds))

    def _send(self, picture_until: int | None = None) -> None:
        """Send the sound, and the picture too if it is known when its last frame ends."""
        stretches = []
        if picture_until is not None:
            spans = pairwise([*(ticks for ticks, _ in self.frames), picture_until])
            entries = [
                Entry(sample.data, end - start, round(sample.delay * PICTURE_TIMESCALE), sample.is_key)
                for (_, sample), (start, end) in zip(self.frames, spans, strict=True)
            ]
            stretches.append(Stretch(1, self.frames[0][0], entries))
            self.frames = []
        if self.sounds:
            entries = [Entry(data, AAC_FRAME) for data in self.sounds]
            stretches.append(Stretch(2 if self.picture else 1, self.sounds_sent * AAC_FRAME, entries))
            self.sounds_sent, self.sounds = self.sounds_sent + len(self.sounds), []
        if not stretches:
            return
        if not self.count:
            tracks = [track for track in (self.picture, self.sound) if track]
            self.pipes.say(messages.SOUND_CODEC, self.sound.codec.encode() if self.sound else b"")
            self.pipes.write(mp4_writing.header([track.described() for track in tracks]))
        self.count += 1
        self.pipes.write(mp4_writing.fragment(self.count, stretches))
