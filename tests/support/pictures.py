"""Simulated pictures from phones. Our libraries cannot write HEIC or 10-bit AVIF, so those are files."""

import io
import struct
import zlib
from pathlib import Path

from PIL import Image

RED, BLUE = (255, 0, 0), (0, 0, 255)


def sample(name):
    """`turned.heic` is `corner()`, to be turned clockwise. The others are of one colour."""
    return (Path(__file__).parent / "samples" / name).read_bytes()


def corner():
    """Blue, with red at the top left."""
    image = Image.new("RGB", (96, 64), BLUE)
    image.paste(RED, (0, 0, 48, 32))
    return image


def saved(image, kind, orientation=None, **options):
    if orientation:
        options["exif"] = exif = Image.Exif()
        exif[0x0112] = orientation
    image.save(output := io.BytesIO(), kind, **options)
    return output.getvalue()


def png_header(width, height):
    """A PNG that claims this size, and has no pixels."""
    chunks = [b"IHDR" + struct.pack(">IIBBBBB", width, height, 8, 2, 0, 0, 0), b"IDAT"]
    framed = (struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk)) for chunk in chunks)
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)
