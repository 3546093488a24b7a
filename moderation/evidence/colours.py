"""Bring a picture's colours into sRGB, from an ICC profile or from the code points of ITU-T H.273."""

import io
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from PIL import Image, ImageCms, ImageFilter

Colour = tuple[float, ...]

BT2020, DISPLAY_P3 = 9, 12
PQ, HLG = 16, 18
# From linear light in these primaries to linear sRGB.
TO_SRGB = {
    BT2020: ((1.6605, -0.5876, -0.0728), (-0.1246, 1.1329, -0.0083), (-0.0182, -0.1006, 1.1187)),
    DISPLAY_P3: ((1.2249, -0.2249, 0.0), (-0.0421, 1.0421, 0.0), (-0.0196, -0.0786, 1.0983)),
}
PQ_PEAK_NITS, HLG_PEAK_NITS, WHITE_NITS = 10_000, 1_000, 203
KNEE = 0.7  # of white. Brighter light is squeezed into what is left, so that highlights keep their detail
TABLE_SIZE = 25


@dataclass(frozen=True)
class CodePoints:
    primaries: int = 1
    transfer: int = 13  # sRGB's

    @property
    def is_hdr(self) -> bool:
        return self.transfer in (PQ, HLG)


def in_srgb(image: Image.Image, profile: bytes | None, points: CodePoints) -> Image.Image:
    if profile and not points.is_hdr:
        with suppress(ImageCms.PyCMSError):  # a broken profile is no reason to withhold the picture
            srgb = ImageCms.createProfile("sRGB")
            return ImageCms.profileToProfile(image, io.BytesIO(profile), srgb, outputMode="RGB") or image
    image = image if image.mode == "RGB" else image.convert("RGB")
    if points.is_hdr or points.primaries in TO_SRGB:
        return image.filter(ImageFilter.Color3DLUT.generate(TABLE_SIZE, partial(_convert, points)))
    return image


def _convert(points: CodePoints, *signal: float) -> Colour:
    decoders: dict[int, Callable[[Colour], Colour]] = {PQ: _light_of_pq, HLG: _light_of_hlg}
    light = decoders.get(points.transfer, _light_of_srgb)(signal)
    if matrix := TO_SRGB.get(points.primaries):
        light = tuple(row[0] * light[0] + row[1] * light[1] + row[2] * light[2] for row in matrix)
    if points.is_hdr and (peak := max(light)) > KNEE:
        excess, room = peak - KNEE, 1 - KNEE
        squeezed = KNEE + room * excess / (excess + room)
        light = tuple(channel * squeezed / peak for channel in light)
    return tuple(_srgb_signal(min(max(channel, 0), 1)) for channel in light)


def _light_of_pq(signal: Colour) -> Colour:
    """SMPTE ST 2084. Like the other two, it gives linear light in which white is 1."""
    powers = (channel ** (1 / 78.84375) for channel in signal)
    ratios = (max(power - 0.8359375, 0) / (18.8515625 - 18.6875 * power) for power in powers)
    return tuple(ratio ** (1 / 0.1593017578125) * PQ_PEAK_NITS / WHITE_NITS for ratio in ratios)


def _light_of_hlg(signal: Colour) -> Colour:
    """ITU-R BT.2100, on its reference display."""
    red, green, blue = (
        channel**2 / 3 if channel <= 0.5 else (math.exp((channel - 0.55991073) / 0.17883277) + 0.28466892) / 12
        for channel in signal
    )
    luminance = 0.2627 * red + 0.6780 * green + 0.0593 * blue
    gain = luminance**0.2 * HLG_PEAK_NITS / WHITE_NITS
    return red * gain, green * gain, blue * gain


def _light_of_srgb(signal: Colour) -> Colour:
    return tuple(channel / 12.92 if channel <= 0.04045 else ((channel + 0.055) / 1.055) ** 2.4 for channel in signal)


def _srgb_signal(light: float) -> float:
    return 12.92 * light if light <= 0.0031308 else 1.055 * math.pow(light, 1 / 2.4) - 0.055
