"""Harmless drawn scenes that look like live streams, for the simulated vendors to flag."""

import io
import math
import random
from dataclasses import dataclass, replace
from enum import StrEnum, auto
from functools import lru_cache
from typing import NamedTuple

import segno
from PIL import Image, ImageChops, ImageDraw, ImageEnhance, ImageFont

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


class Camera(StrEnum):
    STILL = auto()  # the same few pictures over and over, as no real stream is
    WIDE = auto()
    TALL = auto()


class _Placing(NamedTuple):
    """How a part of the scene is scaled and moved to fit the frame."""

    scale: float = 1
    right: float = 0
    down: float = 0

    def point(self, x: float, y: float) -> tuple[int, int]:
        return round(x * self.scale + self.right), round(y * self.scale + self.down)

    def corners(self, corners: Corners) -> Corners:
        return *self.point(*corners[:2]), *self.point(*corners[2:])


@dataclass(frozen=True)
class Frame:
    scene: Scene
    look: int  # picks the presenter and the room, so that one stream keeps its look
    moment: int  # moves the presenter a little
    camera: Camera = Camera.STILL

    @property
    def size(self) -> tuple[int, int]:
        return (HEIGHT, WIDTH) if self.camera == Camera.TALL else (WIDTH, HEIGHT)

    @property
    def subject(self) -> Corners | None:
        return _subject_placing(self).corners(SUBJECTS[self.scene]) if self.scene in SUBJECTS else None

    @property
    def face(self) -> Corners:
        left, top, right, bottom = FACE
        return _room_placing(self).corners((left + 2 * _sway(self), top, right + 2 * _sway(self), bottom))

    def jpeg(self) -> bytes:
        return _draw(replace(self, moment=self.moment % 5) if self.camera == Camera.STILL else self)


def _sway(frame: Frame) -> int:
    return frame.moment % 5 - 2 if frame.camera == Camera.STILL else frame.moment * 17 % 45 - 22


def _room_placing(frame: Frame) -> _Placing:
    if frame.camera == Camera.STILL:
        return _Placing()
    shake = random.Random(frame.moment)
    scale, right, down = (1.6, -370, 110) if frame.camera == Camera.TALL else (1.04, -20, -10)
    return _Placing(scale, right + shake.uniform(-9, 9), down + shake.uniform(-7, 7))


def _subject_placing(frame: Frame) -> _Placing:
    if frame.camera != Camera.TALL:
        return _Placing()
    left, top, right, bottom = SUBJECTS[frame.scene]
    scale = min(1.2, 490 / (right - left))
    return _Placing(scale, HEIGHT / 2 - scale * (left + right) / 2, 760 - scale * (top + bottom) / 2)


@lru_cache(maxsize=256)  # a still camera repeats a few pictures
def _draw(frame: Frame) -> bytes:
    # Drawn at double size, because Pillow does not smooth edges.
    image, look = Image.new("RGB", (frame.size[0] * 2, frame.size[1] * 2)), random.Random(frame.look)
    overlay = _Pen(image, _Placing())
    if frame.scene != Scene.BLACK:
        _studio(_Pen(image, _room_placing(frame)), look, _sway(frame))
        overlay.box((16, 14, 74, 40), "#d7372f", 5)
        overlay.text((45, 27), "LIVE", 16, "#ffffff")
        overlay.text((86, 27), f"{look.randint(120, 9000):,} watching", 15, "#ffffff", "lm")
    if frame.scene in SUBJECTS:
        _subject(_Pen(image, _subject_placing(frame)), frame.scene)
    overlay.text((frame.size[0] - 16, 26), "SIMULATED", 15, "#ffffff", "rm")
    image, output = image.reduce(2), io.BytesIO()
    if frame.camera != Camera.STILL:
        exposure = 1 + 0.06 * math.sin(frame.moment * 0.7)
        grain = Image.effect_noise(image.size, 9).convert("RGB")
        image = ImageChops.add(ImageEnhance.Brightness(image).enhance(exposure), grain, offset=-128)
    image.save(output, "JPEG", quality=85 if frame.camera == Camera.STILL else 70)
    return output.getvalue()


class _Pen:
    def __init__(self, image: Image.Image, placing: _Placing) -> None:
        self.image, self.placing = image, _Placing(*(2 * value for value in placing))
        self.draw = ImageDraw.Draw(image)

    def fill(self, colour: str) -> None:
        self.draw.rectangle((0, 0, *self.image.size), colour)

    def box(self, corners: Corners, colour: str, radius: int = 0) -> None:
        self.draw.rounded_rectangle(self.placing.corners(corners), round(radius * self.placing.scale), colour)

    def oval(self, corners: Corners, colour: str) -> None:
        self.draw.ellipse(self.placing.corners(corners), colour)

    def shape(self, points: list[tuple[int, int]], colour: str) -> None:
        self.draw.polygon([self.placing.point(*point) for point in points], colour)

    def text(self, at: tuple[int, int], text: str, size: int, colour: str, anchor: str = "mm") -> None:
        self.draw.text(self.placing.point(*at), text, colour, ImageFont.load_default(size * self.placing.scale), anchor)

    def paste(self, corners: Corners, picture: Image.Image) -> None:
        left, top, right, bottom = self.placing.corners(corners)
        self.image.paste(picture.resize((right - left, bottom - top), Image.Resampling.NEAREST), (left, top))


def _studio(pen: _Pen, look: random.Random, sway: int) -> None:
    skin, hair = look.choice(SKINS), look.choice(HAIR)
    pen.fill(look.choice(WALLS))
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
    pen.oval((x - 17, 232, x + 17, 245 + abs(sway) % 7 * 2), "#a8433f")

    pen.box((0, 440, WIDTH, HEIGHT), "#c9a97e")
    pen.box((236, 370, 244, 445), "#22252b")
    pen.box((222, 310, 258, 380), "#343942", 18)


def _subject(pen: _Pen, scene: Scene) -> None:
    left, top, right, bottom = corners = SUBJECTS[scene]
    if scene == Scene.BANNER:
        pen.box(corners, "#ffd93b", 10)
        pen.text(((left + right) // 2, (top + bottom) // 2), BANNER_TEXT, 44, "#b3261e")
    elif scene == Scene.QR_CODE:
        code = io.BytesIO()
        segno.make(QR_CONTENT).save(code, kind="png", border=2)
        pen.paste(corners, Image.open(code))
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
