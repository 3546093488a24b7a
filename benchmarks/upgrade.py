"""The upgrade from the first release with a million findings, and what vendors notice of it."""

import asyncio
import subprocess
import sys
import time
from collections.abc import AsyncIterator
from contextlib import nullcontext

import requests

from benchmarks.figures import Figure
from benchmarks.intake import Stages
from benchmarks.stage import FIRST_RELEASE, ROOT, Stage
from benchmarks.traffic import CALLBACK_KEY, Pictures
from vendors.tencent.simulator import messages

PAUSE_SECONDS = 0.1


async def upgrade(stages: Stages, pictures: Pictures, runs: int) -> AsyncIterator[Figure]:
    """It runs once."""
    with stages() as stage:
        stage.use_release(FIRST_RELEASE)
        stage.python("manage.py", "migrate")
        stage.python("-m", "benchmarks.seed", "5000", "1000000")
        old_web = stage.running("manage.py", "serve", "--only", "web", "--port", str(stage.port), probe="/healthz")
        with old_web if stage.database_url else nullcontext():
            url = stage.url + stage.callback_path() if stage.database_url else ""
            began = time.perf_counter()
            waits: list[float] = []
            command = [sys.executable, "manage.py", "migrate", "-v0"]
            with subprocess.Popen(command, cwd=ROOT, env=stage.environment, stderr=subprocess.DEVNULL) as migrating:
                while migrating.poll() is None:
                    waits += [_call_back(url, len(waits))] if url else []
                    await asyncio.sleep(PAUSE_SECONDS)
            if migrating.returncode:
                raise RuntimeError("The migration failed.")
            yield Figure("Migrating a million findings", time.perf_counter() - began, "{:.0f} s")
        if waits:
            yield Figure(f"Longest of {len(waits)} callbacks meanwhile, to the old web server", max(waits) * 1000)
            _check_all_are_read(stage, len(waits))


def _call_back(url: str, number: int) -> float:
    callback = messages.signed(messages.push(f"meanwhile-{number}", f"push-{number}", starts=True), CALLBACK_KEY)
    answer = requests.post(url, callback.body, headers=callback.headers, timeout=600)
    answer.raise_for_status()
    return answer.elapsed.total_seconds()


def _check_all_are_read(stage: Stage, count: int) -> None:
    stage.root, query = ROOT, "SELECT count(*) FROM moderation_stream WHERE name LIKE 'meanwhile-%'"
    with stage.serving(), stage.database() as database:
        deadline = time.monotonic() + 120
        while database.execute(query).fetchone()[0] < count:
            if time.monotonic() > deadline:
                raise RuntimeError("The new release did not read all that the old one had stored.")
            time.sleep(1)
