"""Bring sound into AAC, which every browser plays from MP4. Mono and stereo AAC pass as they are."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import av

from moderation.live.child.samples import Encoding, Sample
from moderation.live.mp4_writing import AAC_FRAME, AAC_TYPES, SoundTrack

SILENCE = {1: bytes.fromhex("01182007"), 2: bytes.fromhex("211004608c1c")}  # by channels: a frame with no bands
_LOW_COMPLEXITY = 2
_RATES = (96000, 88200, 64000, 48000, 44100, 32000, 24000, 22050, 16000, 12000, 11025, 8000)
_CONVERTED_RATE = 32000
_LARGEST_DRIFT = 0.25  # seconds


@dataclass(frozen=True, slots=True)
class AacFrame:
    track: SoundTrack
    data: bytes
    time: float


class Aac:
    def __init__(self) -> None:
        self.encoding: Encoding | None = None
        self.track: SoundTrack | None = None  # if the sound can pass as it is
        self.transcoder: _Transcoder | None = None

    def convert(self, sample: Sample) -> list[AacFrame] | None:
        """None if the sample cannot be decoded."""
        encoding, data = _without_adts(sample)
        try:
            if encoding != self.encoding:
                self.track, self.transcoder = _passing_track(encoding, data), None
                self.encoding = encoding
            if self.track:
                return [AacFrame(self.track, data, sample.time)]
            self.transcoder = self.transcoder or _Transcoder(encoding)
            return self.transcoder.convert(data, sample.time)
        except av.FFmpegError:
            return None
        except ValueError:  # there is no such decoder, or the rate has changed under the resampler
            self.transcoder = None
            return None


def _without_adts(sample: Sample) -> tuple[Encoding, bytes]:
    """In MPEG-TS each frame has a header of its own, where MP4 has one setup for all."""
    data = sample.data
    if sample.encoding.codec != "aac" or len(data) < 8 or int.from_bytes(data[:2]) & 0xFFF6 != 0xFFF0:
        return sample.encoding, data
    object_type, rate_index, channels = (data[2] >> 6) + 1, data[2] >> 2 & 15, int.from_bytes(data[2:4]) >> 6 & 7
    setup = (object_type << 11 | rate_index << 7 | channels << 3).to_bytes(2)
    has_checksum = not data[1] & 1
    return Encoding(False, "aac", setup), data[9 if has_checksum else 7 :]


def _passing_track(encoding: Encoding, first_frame: bytes) -> SoundTrack | None:
    if encoding.codec != "aac" or not 2 <= len(encoding.setup) <= 64:
        return None
    bits = int.from_bytes(encoding.setup[:2])
    object_type, rate_index, channels = bits >> 11, bits >> 7 & 15, bits >> 3 & 15
    has_short_frames = object_type == _LOW_COMPLEXITY and bits & 4
    is_common = object_type in (_LOW_COMPLEXITY, *AAC_TYPES.values()) and not has_short_frames
    if not (is_common and rate_index < len(_RATES) and channels in SILENCE):
        return None
    decoder = _decoder(encoding)
    decoder.decode(av.Packet(first_frame))  # the setup need not say that it is HE-AAC
    return SoundTrack(_RATES[rate_index], channels, AAC_TYPES.get(decoder.profile, _LOW_COMPLEXITY), encoding.setup)


def _decoder(encoding: Encoding) -> Any:
    decoder: Any = av.CodecContext.create(encoding.codec, "r")
    decoder.extradata = encoding.setup or None
    decoder.thread_count = 1
    if encoding.rate and encoding.channels:
        decoder.sample_rate, decoder.layout = encoding.rate, f"{encoding.channels}c"
    return decoder


class _Transcoder:
    def __init__(self, encoding: Encoding) -> None:
        self.decoder = _decoder(encoding)
        encoder: Any = av.CodecContext.create("aac", "w")
        encoder.sample_rate, encoder.layout, encoder.format = _CONVERTED_RATE, "stereo", "fltp"
        encoder.time_base, encoder.bit_rate, encoder.thread_count = Fraction(1, _CONVERTED_RATE), 96_000, 1
        encoder.options = {"aac_coder": "fast", "aac_pns": "0", "aac_is": "0", "aac_tns": "0"}
        encoder.open()
        self.encoder = encoder
        self.track = SoundTrack(_CONVERTED_RATE, 2, _LOW_COMPLEXITY, encoder.extradata)
        self.next_time = float("-inf")

    def convert(self, data: bytes, time: float) -> list[AacFrame]:
        if abs(time - self.next_time) > _LARGEST_DRIFT:
            self.next_time = time
        frames = []
        for decoded in self.decoder.decode(av.Packet(data)):
            decoded.pts = None
            for packet in self.encoder.encode(decoded):
                frames.append(AacFrame(self.track, bytes(packet), self.next_time))
                self.next_time += AAC_FRAME / _CONVERTED_RATE
        return frames
