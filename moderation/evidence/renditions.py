"""Make a rendition of a picture: a JPEG that any browser shows as the phone did, upright and in sRGB.

It can take gigabytes, and the file is a stranger's, so only `rendering_process` calls this.
"""

import io
import math
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from PIL import ExifTags, Image, ImageOps

from moderation.evidence.colours import CodePoints, in_srgb

MOST_PIXELS = 250_000_000  # phones make up to 200 million
MOST_PIXELS_SHOWN = 25_000_000
LONGEST_SIDE_SHOWN = 32_000
BAND_PIXELS = 4_000_000
BEHIND_TRANSPARENCY = (128, 128, 128)  # black and white writing both show on it
PILLOW_FORMATS = ("JPEG", "PNG", "WEBP", "GIF", "BMP", "AVIF")
AVIF_BRANDS = {b"avif", b"avis"}
HEIF_BRANDS = {b"heic", b"heix", b"heim", b"heis", b"hevc", b"hevx", b"mif1", b"msf1"}
SIDEWAYS = (5, 6, 7, 8)  # of EXIF's orientations
# Pillow does not pass these on. Each holds the primaries and then the transfer, ahead of the pixels.
CODE_POINTS = {
    "AVIF": re.compile(rb"colrnclx\0(.)\0(.)", re.DOTALL),
    "PNG": re.compile(rb"\0\0\0\x04cICP(.)(.)", re.DOTALL),
}
HEADER_BYTES = 2**16


class TooManyPixels(Exception):
    pass


@dataclass(frozen=True)
class Rendition:
    """The JPEG, with facts about its original."""

    jpeg: bytes
    format: str
    width: int
    height: int
    is_animated: bool


@dataclass(frozen=True)
class _Decoded:
    format: str
    size: tuple[int, int]
    decoded_size: tuple[int, int]  # a JPEG can be shrunk as it is decoded
    rows: Callable[[int, int], Image.Image]  # those from one height to another
    profile: bytes | None
    points: CodePoints
    orientation: int = 1
    is_animated: bool = False


def is_heif_or_avif(data: bytes) -> bool:
    return bool(_brands(data) & (HEIF_BRANDS | AVIF_BRANDS))


def _brands(data: bytes) -> set[bytes]:
    if data[4:8] != b"ftyp":
        return set()
    end = min(int.from_bytes(data[:4]), 256)
    return {data[start : start + 4] for start in range(8, end, 4)}


def render(data: bytes, *, upright: bool) -> Rendition:
    """Without `upright`, a rotation tag is ignored, as it is by the vendors who draw boxes on the pixels."""
    is_heif = is_heif_or_avif(data) and not _brands(data) & AVIF_BRANDS
    decoded = _decode_heif(data) if is_heif else _decode_with_pillow(data)
    image = in_srgb(_shrink(decoded), decoded.profile, decoded.points)
    width, height = decoded.size
    if upright:
        image.getexif()[ExifTags.Base.Orientation] = decoded.orientation
        ImageOps.exif_transpose(image, in_place=True)
        width, height = (height, width) if decoded.orientation in SIDEWAYS else (width, height)
    jpeg = io.BytesIO()
    image.save(jpeg, "JPEG", quality=90, subsampling="4:4:4")  # full colour keeps small writing sharp
    return Rendition(jpeg.getvalue(), decoded.format, width, height, decoded.is_animated)


def _decode_heif(data: bytes) -> _Decoded:
    """libheif crops and turns the picture itself. Its EXIF orientation only repeats that, and must not be applied."""
    import pi_heif  # here, so that no long-lived process loads it

    file = pi_heif.open_heif(io.BytesIO(data), remove_stride=False)
    picture = file[file.primary_index]
    _check_size(picture.size)
    pixels, stride, mode = memoryview(picture.data), picture.stride, picture.mode

    def rows(top: int, bottom: int) -> Image.Image:
        band = pixels[top * stride : bottom * stride].tobytes()
        return Image.frombytes(mode, (picture.size[0], bottom - top), band, "raw", mode, stride)

    nclx = picture.info.get("nclx_profile")
    points = CodePoints(nclx["color_primaries"], nclx["transfer_characteristics"]) if nclx else CodePoints()
    return _Decoded("HEIC", picture.size, picture.size, rows, picture.info.get("icc_profile"), points)


def _decode_with_pillow(data: bytes) -> _Decoded:
    try:
        image = Image.open(io.BytesIO(data), formats=PILLOW_FORMATS)
    except Image.DecompressionBombError:
        raise TooManyPixels from None
    _check_size(size := image.size)
    name = "JPEG" if image.format == "MPO" else str(image.format)  # its other pictures are depth or gain maps
    is_animated = name != "JPEG" and getattr(image, "is_animated", False)
    factor = _shrink_factor(size)
    image.draft(None, (max(size[0] // factor, 1), max(size[1] // factor, 1)))
    image.load()
    found = CODE_POINTS[name].search(data, endpos=HEADER_BYTES) if name in CODE_POINTS else None
    points = CodePoints(*map(ord, found.groups())) if found else CodePoints()

    def rows(top: int, bottom: int) -> Image.Image:
        return image.crop((0, top, image.width, bottom))

    return _Decoded(
        name, size, image.size, rows, image.info.get("icc_profile"), points, _orientation(image), is_animated
    )


def _orientation(image: Image.Image) -> int:
    with suppress(Exception):  # broken tags fail in many ways, and are no reason to withhold the picture
        return int(image.getexif().get(ExifTags.Base.Orientation, 1))
    return 1


def _check_size(size: tuple[int, int]) -> None:
    if math.prod(size) > MOST_PIXELS:
        raise TooManyPixels


def _shrink_factor(size: tuple[int, int]) -> int:
    """It goes by area, so that a very long screenshot stays wide enough to read."""
    return math.ceil(max(math.sqrt(math.prod(size) / MOST_PIXELS_SHOWN), max(size) / LONGEST_SIDE_SHOWN))


def _shrink(decoded: _Decoded) -> Image.Image:
    """The picture at the size to show. It works a band at a time, so that the whole is never in memory twice."""
    width, height = decoded.decoded_size
    factor = _shrink_factor(decoded.decoded_size)
    step = factor * max(BAND_PIXELS // (width * factor), 1)
    mode = _opaque(decoded.rows(0, 1)).mode
    small = Image.new(mode, (math.ceil(width / factor), math.ceil(height / factor)))
    for top in range(0, height, step):
        band = _opaque(decoded.rows(top, min(top + step, height)))
        small.paste(band.reduce(factor), (0, top // factor))
    return small


def _opaque(image: Image.Image) -> Image.Image:
    """With eight bits to a channel and no transparency. Grey and CMYK stay so, as their profiles expect."""
    if image.mode.startswith("I"):  # `convert` alone would clip 16 bits to white
        return image.point(lambda value: value / 257).convert("L")
    if image.has_transparency_data:
        clear, backed = image.convert("RGBA"), Image.new("RGB", image.size, BEHIND_TRANSPARENCY)
        backed.paste(clear, mask=clear)
        return backed
    return image if image.mode in ("RGB", "L", "CMYK") else image.convert("RGB")
