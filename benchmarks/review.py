"""How review and the pages hold up under a backlog."""

import asyncio
import statistics
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import closing
from datetime import UTC, datetime, timedelta

from benchmarks.figures import Figure, milliseconds
from benchmarks.intake import Stages, steady
from benchmarks.seed import LEAD_PASSWORD
from benchmarks.stage import Stage
from benchmarks.traffic import Connection, Pictures

DECISIONS, MODERATORS = 300, 20
SLOWEST_SHOWN = 4
PAGES = """
    /wall/ /wall/tiles/?risk=block /cases/ /cases/?status=open&category=porn /cases/?status=decided /cases/1/ /streams/
    /streams/?q=past-77 /streams/1/ /findings/ /findings/1/ /findings/?q=wx12345 /findings/?q=微信
    /findings/?category=ad /findings/?suggestion=block /findings/?vendor=yidun /findings/?vendor=tencent
    /findings/?until={past} /findings/?since={past} /findings/?category=politics /findings/?kind=audio /decisions/
    /bans/ /actions/ /appeals/ /rules/ /audit/
    /admin/moderation/delivery/ /api/v1/findings/ /api/v1/findings/?stream=1 /api/v1/cases/?status=open
    /api/v1/streams/ /api/v1/decisions/ /api/v1/deliveries/?status=failed /api/v1/deliveries/?status=pending
"""
REPORTS = "/reports/ /reports/?days=90 /reports/vendors/ /reports/vendors/tencent/ad/ /reports/quality/ /metrics"


async def _claim_and_decide(connection: Connection, token: str) -> float:
    began = time.perf_counter()
    held = await connection.call("cases/claim", token)
    ruling = {"lease": held["lease"], "version": held["case"]["version"], "verdict": "violation"}
    await connection.call(f"cases/{held['case']['id']}/decide", token, **ruling)
    return time.perf_counter() - began


async def _alone(stage: Stage) -> float:
    (token,) = stage.tokens("moderator")
    with closing(await Connection.open(stage.port)) as connection:
        return statistics.median([await _claim_and_decide(connection, token) for _ in range(DECISIONS)])


async def _together(stage: Stage, pictures: Pictures, thinking_seconds: int) -> list[float]:
    tokens, waits = stage.tokens("moderator", MODERATORS), []
    load = steady(stage, stage.callback_path(), pictures, 20)

    async def moderate(index: int) -> None:
        await asyncio.sleep(thinking_seconds * index / MODERATORS)
        with closing(await Connection.open(stage.port)) as connection:
            while not load.done():
                waits.append(await _claim_and_decide(connection, tokens[index]))
                await asyncio.sleep(thinking_seconds)

    await asyncio.gather(load, *map(moderate, range(MODERATORS)))
    return waits


def _pages(stage: Stage) -> Iterator[Figure]:
    # A lead has restricted cases filtered out of every list, and so has the slower pages.
    lead, admin = stage.browser("lead", LEAD_PASSWORD), stage.browser("admin", stage.admin_password)

    def seconds(path: str) -> float:
        browser = admin if "deliver" in path or "audit" in path else lead
        answer = browser.get(stage.url + path, allow_redirects=False)
        if answer.status_code != 200:
            raise RuntimeError(f"{path} answered {answer.status_code}.")
        return answer.elapsed.total_seconds()

    for title, paths in (
        ("pages and lists", PAGES.format(past=f"{datetime.now(UTC) - timedelta(5):%F}").split()),
        ("reports", REPORTS.split()),
    ):
        times = sorted(((statistics.median(map(seconds, [path] * 3)), path) for path in paths), reverse=True)
        yield (
            f"Slowest of {len(paths)} {title}",
            ", ".join(f"{t * 1000:,.0f} ms {path}" for t, path in times[:SLOWEST_SHOWN]),
        )


def _seed(stage: Stage, open_cases: int, findings: int) -> None:
    stage.environment["FRAMEWATCH_KEEP_PASSES_DAYS"] = "30"  # or the purge would shrink what is being measured
    stage.python("manage.py", "migrate")
    stage.python("-m", "benchmarks.seed", str(open_cases), str(findings))


async def backlog(stages: Stages, pictures: Pictures) -> AsyncIterator[Figure]:
    with stages() as stage:
        _seed(stage, 1000, 10_000)
        with stage.serving():
            small = await _alone(stage)
    with stages() as stage:
        _seed(stage, 100_000, 1_000_000)
        with stage.serving():
            large = await _alone(stage)
            yield "Claim and decide, 1,000 open cases", f"median {small * 1000:.1f} ms"
            yield "Claim and decide, 100,000 open cases", f"median {large * 1000:.1f} ms, {large / small:.2f}×"
            for figure in _pages(stage):
                yield figure
            for pause in (3, 1):
                waits = await _together(stage, pictures, pause)
                result = f"p95 {milliseconds(waits, 0.95)}, {stage.log.read_text().count('is locked')} lock errors"
                yield f"20 moderators who take {pause} s, intake at 200/s", result
        with stage.database() as database:
            database.execute("DELETE FROM moderation_heartbeat")  # or the last run's would answer for this one
            database.commit()
        with stage.serving():
            yield "Restart until /readyz", f"{stage.start_seconds:.1f} s"
