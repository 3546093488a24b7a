"""How review and the pages hold up under a backlog."""

import asyncio
import statistics
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Iterator
from contextlib import closing
from datetime import UTC, datetime, timedelta

from benchmarks.figures import Figure, milliseconds
from benchmarks.intake import Stages, steady
from benchmarks.seed import LEAD_PASSWORD
from benchmarks.stage import SECOND_RELEASE, Stage, frozen
from benchmarks.traffic import Connection, Pictures

TURNS, DECISIONS_A_TURN, MODERATORS = 6, 20, 20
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


async def _alone(stage: Stage, token: str) -> list[float]:
    with closing(await Connection.open(stage.port)) as connection:
        return [await _claim_and_decide(connection, token) for _ in range(DECISIONS_A_TURN)]


async def _together(
    stage: Stage, pictures: Pictures, path: str, tokens: list[str], thinking_seconds: int
) -> list[float]:
    load, waits = steady(stage, path, pictures, 15), []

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
        for median, path in times[:SLOWEST_SHOWN]:
            yield Figure(f"Among the slowest of {len(paths)} {title}: {path}", median * 1000)


def _seed(stage: Stage, open_cases: int, findings: int) -> None:
    stage.environment["FRAMEWATCH_KEEP_PASSES_DAYS"] = "30"  # or the purge would shrink what is being measured
    stage.python("manage.py", "migrate")
    stage.python("-m", "benchmarks.seed", str(open_cases), str(findings))


async def backlog(stages: Stages, pictures: Pictures, runs: int) -> AsyncIterator[Figure]:
    with stages() as large:
        _seed(large, 100_000, 1_000_000)
        async for figure in _against_a_small_backlog(stages, large, runs):
            yield figure
        with large.serving():
            for figure in _pages(large):
                yield figure
            path, tokens = large.callback_path(), large.tokens("moderator", MODERATORS)
            for pause in [3] * runs + [1] * runs:
                waits = await _together(large, pictures, path, tokens, pause)
                yield Figure(f"20 moderators who take {pause} s, intake at 200/s, p95", milliseconds(waits, 0.95))
            yield Figure("Lock errors meanwhile", large.log.read_text().count("is locked"), "{:.0f}")
        for _ in range(runs):
            with large.database() as database:
                database.execute("DELETE FROM moderation_heartbeat")  # or the last run's would answer for this one
                database.commit()
            with large.serving():
                yield Figure("Restart until /readyz", large.start_seconds, "{:.1f} s")


async def _in_turns(tokens: dict[Stage, str]) -> list[float]:
    """The median milliseconds of each. They take turns, so that a change in the machine's speed touches all alike."""
    seconds: dict[Stage, list[float]] = defaultdict(list)
    for stage, token in [*tokens.items()] * TURNS:
        with frozen(other for other in tokens if other is not stage):
            seconds[stage] += await _alone(stage, token)
    return [milliseconds(seconds[stage]) for stage in tokens]


async def _against_a_small_backlog(stages: Stages, large: Stage, runs: int) -> AsyncIterator[Figure]:
    with stages() as small:
        _seed(small, 1000, 10_000)
        tokens = {stage: stage.tokens("moderator")[0] for stage in (small, large)}
        with small.serving(), large.serving():
            for _ in range(runs):
                few, many = await _in_turns(tokens)
                yield Figure("Claim and decide, 100,000 open cases", many, "{:.1f} ms")
                yield Figure("The same, against 1,000 open cases", many / few, "{:.2f}×")


async def verdicts(stages: Stages, pictures: Pictures, runs: int) -> AsyncIterator[Figure]:
    with stages() as ours, stages() as earlier:
        earlier.use_release(SECOND_RELEASE)
        await asyncio.gather(*(asyncio.to_thread(_seed, stage, 1000, 10_000) for stage in (ours, earlier)))
        tokens = {stage: stage.tokens("moderator")[0] for stage in (ours, earlier)}
        with ours.serving(), earlier.serving():
            for _ in range(runs):
                now, then = await _in_turns(tokens)
                yield Figure("Claim and decide, 1,000 open cases", now, "{:.1f} ms")
                yield Figure("The same, against the second release", now / then, "{:.2f}×", at_most=1.25)
