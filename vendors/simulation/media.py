"""The host that simulated vendors keep their frames and clips on. A link says what to draw, so nothing is stored."""

import re

from vendors.simulation import clips
from vendors.simulation.scenes import Camera, Frame, Scene
from vendors.simulation.server import Answer, LoopbackServer, Request

LINK = re.compile(
    r"(?:/(?P<camera>wide|tall))?/(?P<scene>\w+)/(?P<look>\d+)/(?P<moment>\d+)\.(?P<type>jpg|wav|mp4)(\?.*)?"
)


class MediaHost(LoopbackServer):
    def link(self, frame: Frame, extension: str = "jpg") -> str:
        camera = "" if frame.camera == Camera.STILL else f"/{frame.camera}"
        return f"{self.url}{camera}/{frame.scene}/{frame.look}/{frame.moment}.{extension}"

    def answer(self, request: Request) -> Answer:
        link = LINK.fullmatch(request.path)
        if not link or link["scene"] not in list(Scene):
            return Answer(b"No such file", "text/plain", 404)
        frame = Frame(Scene(link["scene"]), int(link["look"]), int(link["moment"]), Camera(link["camera"] or "still"))
        if link["type"] == "wav":
            return Answer(clips.murmur(frame.moment), "audio/wav")
        if link["type"] == "mp4":
            return Answer(clips.black_screen(), "video/mp4")
        return Answer(frame.jpeg(), "image/jpeg")
