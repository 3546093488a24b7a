"""A perceptual hash: the picture averaged down to a coarse grid of brightness and colour.

The usual 64-bit hashes would not notice a small QR code appearing in a corner. Here one changed cell is enough.
"""

from PIL import Image

BRIGHTNESS_GRID, COLOUR_GRID = (16, 16), (4, 4)
# Of 255. Compression and small movements stay under these.
MOST_IN_ONE_CELL, MOST_ON_AVERAGE = 24, 4


def fingerprint(image: Image.Image) -> bytes:
    brightness, *colours = image.convert("YCbCr").split()
    grids = [(brightness, BRIGHTNESS_GRID), *((colour, COLOUR_GRID) for colour in colours)]
    return b"".join(plane.resize(size, Image.Resampling.BOX).tobytes() for plane, size in grids)


def are_alike(first: bytes, second: bytes) -> bool:
    if not first or len(first) != len(second):
        return False
    total = 0
    for one, other in zip(first, second, strict=True):
        if (difference := abs(one - other)) > MOST_IN_ONE_CELL:
            return False
        total += difference
    return total <= MOST_ON_AVERAGE * len(first)
