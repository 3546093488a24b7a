"""Package samples for the browser, while picture and sound come, go and change independently.

Each track is timed against the other, and never against a clock. If both stall, the child says nothing.
"""

import json
import math

from moderation.live import messages
from moderation.live.child import stills
from moderation.live.child.aac import Aac
from moderation.live.child.fragmenting import Run
from moderation.live.child.h264 import H264
from moderation.live.child.pipes import Pipes
from moderation.live.child.samples import Sample
from moderation.live.messages import Picture, Sound
from moderation.live.mp4_writing import PictureTrack, SoundTrack

# In seconds of the other track.
_PICTURE_STALL = 2.2
_SLIDE_STALL = 10  # for a picture that has shown itself to be a slide show
_SOUND_STALL = 0.4  # from then on, silence fills in
_SOUND_GONE = 1  # from then on, it is remarked on
_LONGEST_STEP = 0.25  # a longer one between two samples of sound is a hole, and does not count
_LONGEST_SILENCE = 3  # that is filled in where there is no picture to play it with
_STATE_EVERY = 0.9


class Packager:
    def __init__(self, pipes: Pipes) -> None:
        self.pipes = pipes
        self.is_live = False
        self.behind = 0  # seconds
        self.wants_stills = False  # for a browser that cannot play the picture
        self.h264, self.aac = H264(), Aac()
        self.run: Run | None = None
        self.picture, self.sound = Picture.AWAITED, Sound.NONE
        self.sound_track: SoundTrack | None = None  # the newest, which the run may not have
        self.slide: Sample | None = None  # a key frame after a pause. If more follow soon, the picture moves again.
        self.picture_at: float | None = None
        self.sound_at: float | None = None
        self.sound_alone = 0.0  # seconds of sound since the last picture
        self.picture_alone_since: float | None = None  # the time of the first picture after the last sound
        self.said: dict[str, object] = {}
        self.said_at = -math.inf

    def take(self, sample: Sample) -> None:
        if sample.encoding.is_picture:
            self._take_picture(sample)
        else:
            self._take_sound(sample)
        state = {"picture": self.picture, "sound": self.sound, "is_live": self.is_live, "behind": self.behind}
        if state != self.said or sample.time - self.said_at >= _STATE_EVERY:
            self.pipes.say(messages.STATE, json.dumps(state).encode())
            self.said, self.said_at = state, sample.time

    def end_run(self) -> None:
        if self.run:
            self.run.end()
        self.run = None

    def _take_picture(self, sample: Sample) -> None:
        is_h264 = sample.encoding.codec == "h264"
        if not (frame := self.h264.convert(sample) if is_h264 else sample):
            return
        follows_pause = self.picture_at is not None and frame.time - self.picture_at > _PICTURE_STALL
        self.picture_at, self.sound_alone = frame.time, 0
        slide, self.slide = self.slide, None
        if self.picture is Picture.NONE:
            self.picture = Picture.AWAITED
        track = self.h264.track if is_h264 else None
        if frame.is_key and (follows_pause or not track):
            self._stop_picture(Picture.STILLS if self._send_still(frame) else Picture.UNPLAYABLE)
            self.slide = frame if track else None
        elif track and frame.is_key:
            self._add_key_frame(frame, track)
        elif track:
            if slide and not follows_pause:
                self._add_key_frame(slide, track)
            if self.run and self.run.picture:
                self.run.add_picture(frame)
        self._notice_missing_sound(frame.time)

    def _add_key_frame(self, frame: Sample, track: PictureTrack) -> None:
        """Only here can a run with a picture begin, so sound that is new or has changed waits for this."""
        if not self.run or (self.run.picture, self.run.sound) != (track, self.sound_track):
            self.end_run()
            self.run = Run(self.pipes, frame.time, track, self.sound_track)
        self.run.add_picture(frame)
        self.picture = Picture.MOVING
        if self.wants_stills:
            self._send_still(frame)

    def _send_still(self, frame: Sample) -> bool:
        if decoded := stills.decode_key_frame(frame):
            self.pipes.say(messages.STILL, stills.jpeg(decoded.frame))
        return decoded is not None

    def _stop_picture(self, state: Picture) -> None:
        self.picture = state
        if self.run and self.run.picture:
            self.end_run()

    def _notice_missing_sound(self, time: float) -> None:
        if self.picture_alone_since is None:
            self.picture_alone_since = time
        seconds = time - self.picture_alone_since
        if seconds >= _SOUND_STALL and self.run and self.run.picture:
            self.run.add_silence(until=time - _SOUND_STALL)
        if seconds >= _SOUND_GONE and self.sound is Sound.PLAYING:
            self.sound = Sound.NONE

    def _take_sound(self, sample: Sample) -> None:
        self._notice_missing_picture(sample.time)
        frames = self.aac.convert(sample)
        if frames is None and not (self.sound is Sound.PLAYING and self.picture is Picture.MOVING):
            self.sound = Sound.UNPLAYABLE  # beside a moving picture, one bad frame is not worth a remark
        for frame in frames or ():
            self.sound_track = frame.track
            run = self._run_for_sound(frame.track, frame.time)
            if run.sound == frame.track:
                self.picture_alone_since = None
                if run.add_sound(frame.data, frame.time):
                    self.sound = Sound.PLAYING

    def _run_for_sound(self, track: SoundTrack, time: float) -> Run:
        if self.run and self.run.picture:
            self.run.offer_sound(track)
        elif not self.run or self.run.sound != track or time > self.run.sound_end + _LONGEST_SILENCE:
            self.end_run()
            self.run = Run(self.pipes, time, None, track)
        return self.run

    def _notice_missing_picture(self, time: float) -> None:
        if self.sound_at is not None:
            self.sound_alone += min(max(time - self.sound_at, 0), _LONGEST_STEP)
        self.sound_at = time
        if self.sound_alone > (_SLIDE_STALL if self.slide else _PICTURE_STALL):
            self._stop_picture(Picture.NONE)
