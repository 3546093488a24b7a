"""Harmless drawn scenes that look like live streams, for the simulated vendors to flag."""

import io
import random
from dataclasses import dataclass
from enum import StrEnum, auto
from functools import lru_cache

import segno
from PIL import Image, ImageDraw, ImageFont

WIDTH, HEIGHT = 960, 540
PHONE_NUMBER = "555-0142"
BANNER_TEXT = f"Cheap followers! Call {PHONE_NUMBER}"
QR_CONTENT = "https://shop.example.com/coupon"

WALLS = ["#3d5a80", "#6d597a", "#2f6f62", "#7a5c48", "#4a4e69", "#58728a"]
SHIRTS = ["#ee6c4d", "#f2cc8f", "#81b29a", "#e5989b", "#98c1d9", "#f4f1de"]
SKINS = ["#f6d3b3", "#e8b88c", "#c98e62", "#8d5a3b"]
HAIR = ["#22181c", "#4a2c1a", "#7b4a24", "#2b2d42"]

Corners = tuple[int, int, int, int]


class Scene(StrEnum):
    PRESENTER = auto()
    BANNER = auto()
    QR_CODE = auto()
    CARDS = auto()
    KNIFE = auto()
    BLACK = auto()


# Where the thing that a vendor would flag is drawn.
SUBJECTS: dict[Scene, Corners] = {
    Scene.BANNER: (90, 430, 870, 505),
    Scene.QR_CODE: (700, 110, 900, 310),
    Scene.CARDS: (620, 270, 910, 440),
    Scene.KNIFE: (630, 345, 900, 410),
}
FACE: Corners = (335, 120, 465, 275)


@dataclass(frozen=True)
class Frame:
    scene: Scene
    look: int  # picks the presenter and the room, so that one stream keeps its look
    moment: int  # moves the presenter a little

    def jpeg(self) -> bytes:
        return _draw(self.scene, self.look, sway=self.moment % 5 - 2)


@lru_cache(maxsize=256)  # a stream repeats a few pictures
def _draw(scene: Scene, look: int, sway: int) -> bytes:
    # Drawn at double size, because Pillow does not smooth edges.
    image = Image.new("RGB", (WIDTH * 2, HEIGHT * 2))
    pen = _Pen(image)
    if scene != Scene.BLACK:
        _studio(pen, random.Random(look), sway)
        _subject(pen, scene)
    pen.text((WIDTH - 16, 26), "SIMULATED", 15, "#ffffff", "rm")
    output = io.BytesIO()
    image.reduce(2).save(output, "JPEG", quality=85)
    return output.getvalue()


class _Pen:
    def __init__(self, image: Image.Image) -> None:
        self.image = image
        self.draw = ImageDraw.Draw(image)

    def box(self, corners: Corners, colour: str, radius: int = 0) -> None:
        self.draw.rounded_rectangle([2 * value for value in corners], 2 * radius, colour)

    def oval(self, corners: Corners, colour: str) -> None:
        self.draw.ellipse([2 * value for value in corners], colour)

    def shape(self, points: list[tuple[int, int]], colour: str) -> None:
        self.draw.polygon([(2 * x, 2 * y) for x, y in points], colour)

    def text(self, at: tuple[int, int], text: str, size: int, colour: str, anchor: str = "mm") -> None:
        self.draw.text((2 * at[0], 2 * at[1]), text, colour, ImageFont.load_default(2 * size), anchor)


def _studio(pen: _Pen, look: random.Random, sway: int) -> None:
    skin, hair = look.choice(SKINS), look.choice(HAIR)
    pen.box((0, 0, WIDTH, HEIGHT), look.choice(WALLS))
    pen.box((50, 215, 240, 225), "#d9c3a5", 3)
    for index in range(7):
        pen.box((60 + 24 * index, 215 - look.randint(45, 75), 80 + 24 * index, 215), look.choice(SHIRTS), 2)
    pen.box((560, 80, 670, 220), "#e9e4d8", 4)
    pen.oval((585, 110, 645, 170), look.choice(SHIRTS))

    x = 400 + 2 * sway
    pen.oval((x - 78, 100, x + 78, 290 if look.random() < 0.5 else 225), hair)
    pen.box((x - 135, 295, x + 135, 560), look.choice(SHIRTS), 70)
    pen.box((x - 24, 255, x + 24, 320), skin, 20)
    pen.oval((x - 62, 125, x + 62, 275), skin)
    pen.oval((x - 62, 108, x + 62, 168), hair)
    for side in (-25, 25):
        pen.oval((x + side - 6, 192, x + side + 6, 206), "#22181c")
    pen.oval((x - 17, 232, x + 17, 245 + abs(sway) * 2), "#a8433f")

    pen.box((0, 440, WIDTH, HEIGHT), "#c9a97e")
    pen.box((236, 370, 244, 445), "#22252b")
    pen.box((222, 310, 258, 380), "#343942", 18)
    pen.box((16, 14, 74, 40), "#d7372f", 5)
    pen.text((45, 27), "LIVE", 16, "#ffffff")
    pen.text((86, 27), f"{look.randint(120, 9000):,} watching", 15, "#ffffff", "lm")


def _subject(pen: _Pen, scene: Scene) -> None:
    if scene not in SUBJECTS:
        return
    left, top, right, bottom = corners = SUBJECTS[scene]
    if scene == Scene.BANNER:
        pen.box(corners, "#ffd93b", 10)
        pen.text(((left + right) // 2, (top + bottom) // 2), BANNER_TEXT, 44, "#b3261e")
    elif scene == Scene.QR_CODE:
        code = io.BytesIO()
        segno.make(QR_CONTENT).save(code, kind="png", border=2)
        size = (2 * (right - left), 2 * (bottom - top))
        pen.image.paste(Image.open(code).resize(size, Image.Resampling.NEAREST), (2 * left, 2 * top))
        pen.text(((left + right) // 2, bottom + 22), "Scan for a coupon", 21, "#ffffff")
    elif scene == Scene.CARDS:
        pen.box(corners, "#1d6b45", 14)
        pen.text(((left + right) // 2, top + 28), "PLACE YOUR BETS", 25, "#ffd93b")
        for index, rank in enumerate("AKQJ"):
            x = left + 16 + 66 * index
            pen.box((x, top + 58, x + 58, bottom - 18), "#ffffff", 6)
            pen.text((x + 29, top + 104), rank, 40, "#b3261e" if index % 2 else "#22181c")
    else:
        pen.box((left - 20, bottom - 8, right + 20, 450), "#8a5a33", 8)
        pen.shape(
            [(left, bottom - 12), (left + 70, top + 8), (right - 90, top + 8), (right - 90, bottom - 12)], "#dfe5ea"
        )
        pen.box((right - 92, top + 6, right, top + 34), "#22181c", 8)
        pen.oval((left - 90, bottom - 20, left - 35, bottom + 32), "#d7372f")
