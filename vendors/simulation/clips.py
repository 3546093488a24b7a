"""Simulated audio and video."""

import io
import math
import random
import wave
from array import array
from importlib.resources import files

SAMPLE_RATE = 8000
SECONDS = 5
SYLLABLE_SAMPLES = SAMPLE_RATE // 5


def murmur(seed: int) -> bytes:
    """A WAV of soft tones in the rhythm of speech. It has no words, whatever the simulated transcript says."""
    tune = random.Random(seed)
    samples = array("h")
    while len(samples) < SAMPLE_RATE * SECONDS:
        step, loudness = 2 * math.pi * tune.randint(140, 260) / SAMPLE_RATE, tune.choice((0, 2500, 3500, 3500))
        for index in range(SYLLABLE_SAMPLES):
            swell = math.sin(math.pi * index / SYLLABLE_SAMPLES)
            samples.append(int(loudness * swell * (math.sin(step * index) + math.sin(3 * step * index) / 3)))
    output = io.BytesIO()
    with wave.open(output, "wb") as clip:
        clip.setparams((1, 2, SAMPLE_RATE, 0, "NONE", ""))
        clip.writeframes(samples.tobytes())
    return output.getvalue()


def black_screen() -> bytes:
    """Six seconds of H.264, from `ffmpeg -f lavfi -i color=black:s=640x360:r=5:d=6`."""
    return files(__package__).joinpath("black-screen.mp4").read_bytes()
