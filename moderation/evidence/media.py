"""Decide from the bytes alone whether a download is real media. Its name and stated type count for nothing."""

import io
import threading
from contextlib import nullcontext
from dataclasses import dataclass

import filetype
from PIL import Image

from moderation.evidence import rendering_process, renditions
from moderation.evidence.perceptual_hash import fingerprint
from moderation.evidence.rendering_process import Failure, NotRendered
from vendors.explanations import Explanation, Problem

MAX_PIXELS = renditions.MOST_PIXELS
THUMBNAIL_SIZE = (320, 320)
MOST_PIXELS_TO_WAIT = 4_000_000  # a JPEG of this size becomes a thumbnail within a few milliseconds
IMAGE_FORMATS = ("JPEG", "PNG", "WEBP", "GIF", "BMP")
# `filetype` uses names that browsers do not know.
BROWSER_TYPES = {"audio/x-wav": "audio/wav", "audio/x-flac": "audio/flac", "video/x-m4v": "video/mp4"}
REFUSALS = {
    Failure.DAMAGED: Explanation("The image is damaged, or is not JPEG, PNG, HEIC, AVIF, WebP, GIF or BMP."),
    Failure.TOO_MANY_PIXELS: Explanation(
        "The image has more than %(limit)s million pixels.", limit=MAX_PIXELS // 10**6
    ),
    Failure.OUT_OF_MEMORY: Explanation("The image needs more memory to decode than one picture may take."),
    Failure.UNFINISHED: Explanation("The image's decoder was busy, took too long or crashed."),
}

_large_frames = threading.BoundedSemaphore(2)  # each can take 400 MB while it is decoded


class NotMedia(Problem):
    pass


class NotDecodedYet(NotMedia):
    """Another try may go better."""


@dataclass(frozen=True)
class Media:
    content_type: str
    extension: str
    width: int | None = None
    height: int | None = None
    thumbnail: bytes | None = None
    fingerprint: bytes = b""
    rendition: bytes | None = None  # what pages show in place of the file itself


def inspect(data: bytes, *, may_put_off: bool = False, is_viewers: bool = False) -> Media:
    """With `may_put_off`, a thumbnail that is quick to make is left until someone looks.

    A viewer's picture always gets a rendition. A vendor's frame gets one only if a browser could not show it.
    """
    if renditions.is_heif_or_avif(data) or (is_viewers and filetype.is_image(data)):
        return _rendered(data, upright=is_viewers)
    if filetype.is_image(data):
        return _frame(data, may_put_off) or _rendered(data, upright=False)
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


def _frame(data: bytes, may_put_off: bool) -> Media | None:
    """An image that is shown as it is, or None if it is too large for that."""
    try:
        with Image.open(io.BytesIO(data), formats=IMAGE_FORMATS) as image:
            width, height = image.size
            if width * height > renditions.MOST_PIXELS_SHOWN:
                return None
            image_format = "JPEG" if image.format == "MPO" else str(image.format)
            is_small = width * height <= MOST_PIXELS_TO_WAIT
            with nullcontext() if is_small else _large_frames:
                thumbnail, likeness = _summarise(image, is_put_off=may_put_off and is_small and image_format == "JPEG")
    except Image.DecompressionBombError:
        return None
    except (OSError, ValueError, SyntaxError, EOFError):
        raise NotMedia(REFUSALS[Failure.DAMAGED]) from None
    return Media(Image.MIME[image_format], image_format.lower(), width, height, thumbnail, likeness)


def _rendered(data: bytes, *, upright: bool) -> Media:
    try:
        made = rendering_process.render(data, upright=upright)
    except NotRendered as error:
        refusal = NotDecodedYet if error.failure == Failure.UNFINISHED else NotMedia
        raise refusal(REFUSALS[error.failure]) from None
    with Image.open(io.BytesIO(made.jpeg), formats=["JPEG"]) as image:
        thumbnail, likeness = _summarise(image, is_put_off=False)
    # A rendition would show only an animation's first frame.
    plays = made.is_animated and made.width * made.height <= renditions.MOST_PIXELS_SHOWN
    name = made.format.lower()
    return Media(f"image/{name}", name, made.width, made.height, thumbnail, likeness, None if plays else made.jpeg)


def _summarise(image: Image.Image, *, is_put_off: bool) -> tuple[bytes | None, bytes]:
    """Its thumbnail and its fingerprint."""
    image.draft("RGB", (64, 64) if is_put_off else THUMBNAIL_SIZE)
    small = image.convert("RGB")  # decodes it all, so damage shows here
    return None if is_put_off else _shrink(small), fingerprint(small)


def _shrink(image: Image.Image) -> bytes:
    image.thumbnail(THUMBNAIL_SIZE, Image.Resampling.BOX)  # the default filter costs several times as much
    thumbnail = io.BytesIO()
    image.save(thumbnail, "JPEG", quality=80)
    return thumbnail.getvalue()
