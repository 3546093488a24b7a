"""Decide from the bytes alone whether a download is real media. Its name and stated type count for nothing."""

import io
from dataclasses import dataclass

import filetype
from PIL import Image

from moderation.evidence.perceptual_hash import fingerprint
from vendors.explanations import Explanation, Problem

MAX_PIXELS = 25_000_000
THUMBNAIL_SIZE = (320, 320)
MOST_PIXELS_TO_WAIT = 4_000_000  # a JPEG of this size becomes a thumbnail within a few milliseconds
IMAGE_FORMATS = ("JPEG", "PNG", "WEBP", "GIF", "BMP")
# `filetype` uses names that browsers do not know.
BROWSER_TYPES = {"audio/x-wav": "audio/wav", "audio/x-flac": "audio/flac", "video/x-m4v": "video/mp4"}


class NotMedia(Problem):
    pass


@dataclass(frozen=True)
class Media:
    content_type: str
    extension: str
    width: int | None = None
    height: int | None = None
    thumbnail: bytes | None = None
    fingerprint: bytes = b""


def inspect(data: bytes, *, may_put_off: bool = False) -> Media:
    """With `may_put_off`, a thumbnail that is quick to make is left until someone looks."""
    if filetype.is_image(data):
        return _image(data, may_put_off)
    data = _without_id3_tag(data)
    if kind := filetype.video_match(data) or filetype.audio_match(data):
        return Media(BROWSER_TYPES.get(kind.mime, kind.mime), kind.extension)
    if _is_mpeg_audio(data):
        return Media("audio/mpeg", "mp3")
    if data[4:8] == b"ftyp":  # an MP4 of a brand that `filetype` does not list
        return Media("video/mp4", "mp4")
    raise NotMedia(Explanation("The link does not lead to an image, audio or video."))


def _without_id3_tag(data: bytes) -> bytes:
    """The bytes after a leading ID3 tag. A tag can stand before anything, so it proves nothing."""
    if data.startswith(b"ID3"):
        length = sum((byte & 0x7F) << (21 - 7 * index) for index, byte in enumerate(data[6:10]))
        data = data[10 + length :].lstrip(b"\0")
    return b"" if data.startswith(b"ID3") else data


def _is_mpeg_audio(data: bytes) -> bool:
    """A bare layer III frame. `filetype` misses the 8 kHz kind, which is common for speech."""
    return len(data) > 4 and data[0] == 0xFF and data[1] & 0xE6 == 0xE2


def _image(data: bytes, may_put_off: bool) -> Media:
    too_large = Explanation("The image has more than %(limit)s million pixels.", limit=MAX_PIXELS // 10**6)
    try:
        with Image.open(io.BytesIO(data), formats=IMAGE_FORMATS) as image:
            width, height = image.size
            if width * height > MAX_PIXELS:
                raise NotMedia(too_large)
            image_format = "JPEG" if image.format == "MPO" else str(image.format)
            is_put_off = may_put_off and image_format == "JPEG" and width * height <= MOST_PIXELS_TO_WAIT
            image.draft("RGB", (64, 64) if is_put_off else THUMBNAIL_SIZE)
            small = image.convert("RGB")  # decodes it all, so damage shows here
        thumbnail = None if is_put_off else _shrink(small)
    except Image.DecompressionBombError:
        raise NotMedia(too_large) from None
    except (OSError, ValueError, SyntaxError, EOFError):
        raise NotMedia(Explanation("The image is damaged, or is not JPEG, PNG, WebP, GIF or BMP.")) from None
    return Media(Image.MIME[image_format], image_format.lower(), width, height, thumbnail, fingerprint(small))


def _shrink(image: Image.Image) -> bytes:
    image.thumbnail(THUMBNAIL_SIZE, Image.Resampling.BOX)  # the default filter costs several times as much
    thumbnail = io.BytesIO()
    image.save(thumbnail, "JPEG", quality=80)
    return thumbnail.getvalue()
