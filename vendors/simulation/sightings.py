"""What a simulated vendor has seen, before it puts that into its own format."""

import time
from dataclasses import dataclass, field, replace

from vendors.simulation.media import MediaHost
from vendors.simulation.scenes import BANNER_TEXT, Corners, Frame, Scene

SPOKEN_ADVERT = "喜欢的朋友加我微信，私聊有优惠，今天下单包邮。"
SPOKEN_KEYWORD = "加我微信"


@dataclass(frozen=True)
class Sighting:
    media: MediaHost
    frame: Frame
    is_certain: bool = False
    at: float = field(default_factory=time.time)

    @property
    def scene(self) -> Scene:
        return self.frame.scene

    @property
    def is_clean(self) -> bool:
        return self.scene == Scene.PRESENTER

    @property
    def score(self) -> float:
        return (92 if self.is_certain else 68) / 100 + self.frame.moment % 8 / 100

    @property
    def corners(self) -> Corners | None:
        return self.frame.subject

    @property
    def text(self) -> str:
        return BANNER_TEXT if self.scene == Scene.BANNER else ""

    def link(self, extension: str = "jpg") -> str:
        return self.media.link(self.frame, extension)

    def earlier_links(self) -> list[str]:
        moments = range(max(self.frame.moment - 3, 0), self.frame.moment)
        return [self.media.link(replace(self.frame, scene=Scene.PRESENTER, moment=moment)) for moment in moments]


@dataclass(frozen=True)
class Callback:
    body: bytes
    headers: dict[str, str]
