"""From the key that allows a case until the next case's picture has been painted, in Chromium."""

import asyncio
import os
import shutil
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from playwright.async_api import Browser, Page, async_playwright

from benchmarks import traffic
from benchmarks.figures import Figure, milliseconds
from benchmarks.intake import Stages, until_done
from benchmarks.stage import SECOND_RELEASE, Stage, frozen
from benchmarks.traffic import Pictures

KEYS, FRAMES_PER_CASE, LOOKING_SECONDS = 15, 3, 0.6
ONLY_LOOPBACK = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
TIME_THE_NEXT_KEY = """() => {
  const shown = () => document.querySelector("[data-case-id]");
  const before = shown().dataset.caseId;
  window.timed = new Promise((resolve) => addEventListener("keydown", (key) => {
    const look = () => {
      const isThere = shown() && shown().dataset.caseId !== before && shown().querySelector("img.frame")?.complete;
      isThere ? setTimeout(() => resolve(performance.now() - key.timeStamp)) : requestAnimationFrame(look);
    };
    requestAnimationFrame(look);
  }, { once: true, capture: true }));
}"""


@asynccontextmanager
async def chromium() -> AsyncIterator[Browser]:
    path = os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-headless-shell")
    async with async_playwright() as playwright:
        yield await playwright.chromium.launch(executable_path=path, args=[ONLY_LOOPBACK])


async def signed_in(browser: Browser, stage: Stage, path: str) -> Page:
    page = await browser.new_page(base_url=stage.url, viewport={"width": 1366, "height": 768})
    await page.goto(f"/accounts/login/?next={path}")
    await page.fill("[name=username]", "admin")
    await page.fill("[name=password]", stage.admin_password)
    await page.keyboard.press("Enter")
    await page.wait_for_url(stage.url + path)
    return page


async def _fill(stage: Stage, pictures: Pictures, cases: int) -> None:
    bodies = [traffic.callback(pictures, f"room-{n % cases}", flagged=True) for n in range(cases * FRAMES_PER_CASE)]
    await traffic.send(stage.port, stage.callback_path(), bodies)
    with stage.database() as database:
        await until_done(database, "delivery"), await until_done(database, "evidence")


async def _time_keys(page: Page) -> float:
    await page.goto("/review/")
    await page.wait_for_selector("img.frame")
    seconds = []
    for _ in range(KEYS):
        await asyncio.sleep(LOOKING_SECONDS)
        await page.evaluate(TIME_THE_NEXT_KEY)
        await page.keyboard.press("a")
        seconds.append(await asyncio.wait_for(page.evaluate("window.timed"), 20) / 1000)
    await page.goto("/healthz")
    return milliseconds(seconds)


async def keys(stages: Stages, pictures: Pictures, runs: int) -> AsyncIterator[Figure]:
    with stages() as ours, stages() as earlier:
        earlier.use_release(SECOND_RELEASE)
        with ours.serving(), earlier.serving():
            async with chromium() as browser:
                for stage in (ours, earlier):
                    await _fill(stage, pictures, KEYS * runs + 5)
                our_page, earlier_page = [await signed_in(browser, stage, "/healthz") for stage in (ours, earlier)]
                for _ in range(runs):
                    with frozen([earlier]):
                        now = await _time_keys(our_page)
                    with frozen([ours]):
                        then = await _time_keys(earlier_page)
                    yield Figure("Key to next picture", now)
                    yield Figure("The same, against the second release", now / then, "{:.2f}×")
