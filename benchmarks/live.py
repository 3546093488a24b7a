"""The live view at 720p: how soon and how late the picture is, and what twenty views cost."""

import asyncio
import statistics
import subprocess
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from itertools import islice

import psutil
import requests
from playwright.async_api import Page

from benchmarks import traffic
from benchmarks.figures import Figure
from benchmarks.intake import Stages, until_done
from benchmarks.keys import chromium, signed_in
from benchmarks.stage import Stage, free_port
from benchmarks.traffic import Pictures

VIEWS, LOOP_SECONDS, MEASURED_SECONDS, BURST = 20, 8, 10, 1000
FFMPEG = ["ffmpeg", "-nostdin", "-loglevel", "fatal"]
# The top left corner is white for the first of every eight seconds.
FOOTAGE = (
    "-f lavfi -i testsrc2=size=1280x720:rate=30 -f lavfi -i sine -c:a aac -c:v libx264 -preset veryfast -g 60 "
    f"-b:v 2500k -t {LOOP_SECONDS} "
    "-vf drawbox=w=99:h=99:t=fill:c=black,drawbox=w=99:h=99:t=fill:c=white:enable='lt(t,1)'"
)
NGINX = """load_module /usr/lib/nginx/modules/ngx_rtmp_module.so; daemon off; master_process off;
pid nginx.pid; events {} rtmp { access_log off; server { listen 127.0.0.1:%d; application live { live on; } } }"""
FIRST_PICTURE = """() => new Promise((resolve) => {
  const began = performance.now();
  document.querySelector("[data-toggle-live]").click();
  document.querySelector("video[data-live]").requestVideoFrameCallback(() => resolve(performance.now() - began));
})"""
NEXT_FLASH = """() => new Promise((resolve) => {
  const [video, canvas] = [document.querySelector("video[data-live]"), new OffscreenCanvas(1, 1).getContext("2d")];
  let wasWhite = true;
  const look = () => {
    canvas.drawImage(video, 40, 40, 1, 1, 0, 0, 1, 1);
    const isWhite = canvas.getImageData(0, 0, 1, 1).data[0] > 128;
    if (isWhite && !wasWhite) return resolve(Date.now() / 1000);
    wasWhite = isWhite;
    video.requestVideoFrameCallback(look);
  };
  video.requestVideoFrameCallback(look);
})"""
# Asks as the page does, and plays nothing: decoding is the moderators' own machines' work.
KEEP_LOOKING = """(ids) => { window.received = {}; ids.forEach(async (id) => {
  const { json } = await import(new URL("../http.js", document.querySelector("script[src*='/live/']").src));
  for (let round = 0, ticket, facts = { run: "", after: "" }; ; round++) {
    const pause = new Promise((resolve) => setTimeout(resolve, 300));
    if (round % 10 === 0) ({ ticket } = await json(`/streams/${id}/live/`, {}));
    const headers = { "X-Ticket": ticket };
    const answer = await fetch(`/live/fragments/?run=${facts.run}&after=${facts.after}`, { headers });
    if ((await answer.arrayBuffer()).byteLength) {
      facts = JSON.parse(answer.headers.get("X-Live"));
      received[id] = Date.now();
    }
    await pause;
  }
}) }"""
PLAYING = "Object.values(received).filter((at) => Date.now() - at < 2000).length"


@contextmanager
def _running(*command: object) -> Iterator[psutil.Popen]:
    with psutil.Popen(list(map(str, command)), stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def _publishing(stage: Stage, *output: object) -> AbstractContextManager[psutil.Popen]:
    source = ["-re", "-stream_loop", -1, "-i", stage.folder / "a.flv"]
    return _running(*FFMPEG, *source, "-c", "copy", "-f", "flv", *output)


def _register(stage: Stage, token: str, name: str, url: str) -> int:
    body = {"name": name, "play_url": url, "watch": [{"account": 1}]}
    headers = {"Authorization": f"Bearer {token}"}
    return int(requests.post(f"{stage.url}/api/v1/streams/", json=body, headers=headers, timeout=30).json()["id"])


async def _time_picture(page: Page, stream: int, kind: str, began: float) -> AsyncIterator[Figure]:
    """The delay counts from the publisher's start, and so includes the time that it takes to start."""
    await page.goto(f"/streams/{stream}/")
    yield Figure(f"{kind}, first picture", await asyncio.wait_for(page.evaluate(FIRST_PICTURE), 30))
    shown_at = await asyncio.wait_for(page.evaluate(NEXT_FLASH), 30)
    yield Figure(f"{kind}, delay", (shown_at - began) % LOOP_SECONDS * 1000)
    await page.goto("/healthz")


async def _intake(stage: Stage, path: str, pictures: Pictures) -> tuple[float, float]:
    """The seconds that a burst takes, and the processor time spent meanwhile."""
    load, began, spent = (
        list(islice(traffic.callbacks(pictures), BURST)),
        time.perf_counter(),
        stage.processor_seconds(),
    )
    await traffic.send(stage.port, path, load)
    with stage.database() as database:
        return await until_done(database, "delivery") - began, stage.processor_seconds() - spent


async def live(stages: Stages, pictures: Pictures, runs: int) -> AsyncIterator[Figure]:
    with stages() as stage, stage.serving(), ExitStack() as servers:
        subprocess.run([*FFMPEG, *FOOTAGE.split(), stage.folder / "a.flv"], check=True)
        (stage.folder / "nginx.conf").write_text(NGINX % (port := free_port()))
        servers.enter_context(_running("/usr/sbin/nginx", "-e", "stderr", "-p", stage.folder, "-c", "nginx.conf"))
        path, token, rtmp = stage.callback_path(), stage.tokens("platform")[0], f"rtmp://127.0.0.1:{port}/live/a"
        async with chromium() as browser:
            page = await signed_in(browser, stage, "/healthz")
            for run in range(runs):
                flv = f"http://127.0.0.1:{free_port()}/a.flv"
                streams = [_register(stage, token, f"{url[:4]}-{run}", url) for url in (rtmp, flv)]
                began, relay = time.time(), [*FFMPEG, "-fpsprobesize", 0, "-i", rtmp, "-c", "copy", "-f", "flv"]
                with _publishing(stage, rtmp):
                    await asyncio.sleep(2 + 2 * run / runs)  # to meet the key frames at different points
                    async for figure in _time_picture(page, streams[0], "RTMP", began):
                        yield figure
                    with _running(*relay, "-flush_packets", 1, "-listen", 1, flv) as server:
                        while not any(each.status == "LISTEN" for each in server.net_connections()):
                            await asyncio.sleep(0.05)
                        async for figure in _time_picture(page, streams[1], "HTTP-FLV", began):
                            yield figure
            streams = [_register(stage, token, f"view-{number}", rtmp) for number in range(VIEWS)]
            with _publishing(stage, rtmp):
                await _intake(stage, path, pictures)
                async for figure in _many(stage, page, streams, path, pictures, runs):
                    yield figure


async def _many(
    stage: Stage, page: Page, streams: list[int], path: str, pictures: Pictures, runs: int
) -> AsyncIterator[Figure]:
    alone = statistics.median([(await _intake(stage, path, pictures))[1] for _ in range(runs)])
    memory = stage.megabytes()
    await page.goto(f"/streams/{streams[0]}/")
    await page.evaluate(KEEP_LOOKING, streams)
    async with asyncio.timeout(90):
        while await page.evaluate(PLAYING) < VIEWS:
            await asyncio.sleep(1)
    for _ in range(runs):
        spent = stage.processor_seconds()
        await asyncio.sleep(MEASURED_SECONDS)
        share = (stage.processor_seconds() - spent) / MEASURED_SECONDS
        yield Figure(f"{VIEWS} views, share of a core, with the idle instance", share, "{:.0%}")
        yield Figure("Of those, still playing", await page.evaluate(PLAYING), "{:.0f}")
        yield Figure("Memory for each", (stage.megabytes() - memory) / VIEWS, "{:.0f} MB")
        seconds, together = await _intake(stage, path, pictures)
        yield Figure(
            "A burst's processor time, less theirs, against alone", (together - share * seconds) / alone, "{:.2f}×"
        )
