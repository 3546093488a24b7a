"""The host that simulated vendors keep their frames and clips on. A link says what to draw, so nothing is stored."""

import re

from vendors.simulation import clips
from vendors.simulation.scenes import Frame, Scene
from vendors.simulation.server import Answer, LoopbackServer, Request

LINK = re.compile(r"/(\w+)/(\d+)/(\d+)\.(jpg|wav|mp4)(\?.*)?")


class MediaHost(LoopbackServer):
    def link(self, frame: Frame, extension: str = "jpg") -> str:
        return f"{self.url}/{frame.scene}/{frame.look}/{frame.moment}.{extension}"

    def answer(self, request: Request) -> Answer:
        link = LINK.fullmatch(request.path)
        if not link or link[1] not in list(Scene):
            return Answer(b"No such file", "text/plain", 404)
        frame = Frame(Scene(link[1]), int(link[2]), int(link[3]))
        if link[4] == "wav":
            return Answer(clips.murmur(frame.moment), "audio/wav")
        if link[4] == "mp4":
            return Answer(clips.black_screen(), "video/mp4")
        return Answer(frame.jpeg(), "image/jpeg")
