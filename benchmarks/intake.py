"""How fast callbacks are taken, beside the baseline, and what a steady load costs."""

import asyncio
import statistics
import time
from collections.abc import AsyncIterator, Callable
from contextlib import AbstractContextManager, closing
from itertools import islice
from typing import Any

from benchmarks import traffic
from benchmarks.figures import Figure, milliseconds
from benchmarks.stage import Stage
from benchmarks.traffic import Connection, Pictures
from config.serve.sizes import WEB_THREADS

Stages = Callable[[], AbstractContextManager[Stage]]
WARM_UP, BASELINE_BURST, BURST, STEADY_RATE = 1000, 3000, 20_000, 200
BUDGETS = {"Acknowledged": 2.5, "Stored and queued": 2.2}  # times the baseline


def one(database: Any, query: str) -> Any:
    return database.execute(query).fetchall()[0][0]


async def until_done(database: Any, table: str) -> float:
    while one(database, f"SELECT EXISTS (SELECT 1 FROM moderation_{table} WHERE due_at IS NOT NULL)"):
        await asyncio.sleep(0.05)
    return time.perf_counter()


async def _baseline(stages: Stages, pictures: Pictures, processes: int) -> float:
    with stages() as stage:
        stage.environment["DJANGO_SETTINGS_MODULE"] = "benchmarks.baseline.settings"
        stage.python("-m", "django", "migrate", "--run-syncdb")
        server = ["-m", "granian", "--interface=wsgi", "--factory", "--no-ws", f"--port={stage.port}"]
        server += [f"--workers={processes}", f"--blocking-threads={WEB_THREADS}", "--workers-kill-timeout=1"]
        with stage.running(*server, "django.core.wsgi:get_wsgi_application", probe="/"):
            bodies = traffic.callbacks(pictures)
            await traffic.send(stage.port, "/callback/", list(islice(bodies, WARM_UP)))
            sent = await traffic.send(stage.port, "/callback/", list(islice(bodies, BASELINE_BURST)))
    return BASELINE_BURST / sent.seconds


async def burst(stages: Stages, pictures: Pictures, runs: int) -> AsyncIterator[Figure]:
    for _ in range(runs):
        baseline = max([await _baseline(stages, pictures, processes) for processes in (1, 2)])
        yield Figure("Baseline, the better of one process and two", baseline, "{:,.0f}/s")
        with stages() as stage, stage.serving(), stage.database() as database:
            async for figure in _burst(stage, database, pictures, baseline):
                yield figure


async def _burst(stage: Stage, database: Any, pictures: Pictures, baseline: float) -> AsyncIterator[Figure]:
    path, bodies = stage.callback_path(), traffic.callbacks(pictures)
    await traffic.send(stage.port, path, list(islice(bodies, WARM_UP)))
    await until_done(database, "delivery"), await until_done(database, "evidence")
    load = list(islice(bodies, BURST))
    began = time.perf_counter()
    sent = await traffic.send(stage.port, path, load)
    stored, copied = await until_done(database, "delivery"), await until_done(database, "evidence")
    counts = [one(database, f"SELECT COUNT({what}) FROM moderation_finding") for what in ("*", "case_id")]
    counts.append(one(database, "SELECT COUNT(*) FROM moderation_evidence WHERE status = 'stored'"))
    if counts != [(total := WARM_UP + BURST), *[total // traffic.FLAGGED_ONE_IN] * 2]:
        raise RuntimeError(f"Of {total} callbacks, these were stored, queued and copied: {counts}")
    times = {"Acknowledged": sent.seconds, "Stored and queued": stored - began, "With every copy": copied - began}
    for name, seconds in times.items():
        yield Figure(name, BURST / seconds, "{:,.0f}/s")
        yield Figure(f"{name}, against the baseline", BURST / seconds / baseline, "{:.2f}×", at_least=BUDGETS.get(name))
    yield Figure("Acknowledgement, p99", milliseconds(sent.waits, 0.99))
    yield Figure("Acknowledgement, longest", milliseconds(sent.waits, 1))
    yield Figure("Memory after the burst", stage.megabytes(), "{:.0f} MB")
    waits = await _to_claimable(stage, path, pictures)
    yield Figure("Callback to claimable at 200/s, p95", milliseconds(waits, 0.95))
    yield Figure("Message", statistics.mean(map(len, load)), "{:,.0f} bytes")


async def costs(stages: Stages, pictures: Pictures, runs: int) -> AsyncIterator[Figure]:
    with stages() as stage, stage.serving(), stage.database() as database:
        path = stage.callback_path()

        async def spend(count: int, *, flagged: bool, host: str = pictures.url) -> tuple[float, float]:
            """The milliseconds of processor time, and the bytes of database, that each callback takes."""
            bodies = [traffic.callback(pictures, f"room-{n % traffic.STREAMS}", flagged=flagged) for n in range(count)]
            bodies = [body.replace(pictures.url.encode(), host.encode()) for body in bodies]
            seconds, size = stage.processor_seconds(), _size(stage, database)
            await traffic.send(stage.port, path, bodies)
            await until_done(database, "delivery"), await until_done(database, "evidence")
            return (stage.processor_seconds() - seconds) * 1000 / count, (_size(stage, database) - size) / count

        await spend(traffic.STREAMS, flagged=True)
        for _ in range(runs):
            cost, size = await spend(10_000, flagged=False)
            yield Figure("A pass, processor time", cost, "{:.2f} ms")
            yield Figure("A pass, database", size, "{:,.0f} bytes")
            plain, _size_too = await spend(500, flagged=True, host=pictures.plain_url)
            secure, size = await spend(500, flagged=True)
            yield Figure("A flagged frame over HTTPS, processor time", secure, "{:.1f} ms")
            yield Figure("The same, against HTTP", secure / plain, "{:.2f}×")
            yield Figure("A flagged frame, database", size, "{:,.0f} bytes")
        if one(database, "SELECT COUNT(*) FROM moderation_evidence WHERE status != 'stored'"):
            raise RuntimeError("Not every picture was copied.")
        yield Figure("Its picture", pictures.size, "{:,.0f} bytes")
        for _ in range(runs):
            seconds = stage.processor_seconds()
            await asyncio.sleep(10)
            yield Figure("Idle, share of a core", (stage.processor_seconds() - seconds) / 10, "{:.1%}")


def _size(stage: Stage, database: Any) -> int:
    if stage.database_url:
        return int(one(database, "SELECT pg_database_size(current_database())"))
    return int(one(database, "PRAGMA page_count") * one(database, "PRAGMA page_size"))


def steady(stage: Stage, path: str, pictures: Pictures, seconds: int) -> "asyncio.Task[traffic.Sent]":
    bodies = islice(traffic.callbacks(pictures), STEADY_RATE * seconds)
    return asyncio.create_task(traffic.send(stage.port, path, bodies, STEADY_RATE))


async def _to_claimable(stage: Stage, path: str, pictures: Pictures) -> list[float]:
    """From sending a new stream's flagged frame until its open case is committed."""
    load, waits = steady(stage, path, pictures, 10), list[float]()
    with closing(await Connection.open(stage.port)) as connection, stage.database() as database:
        while not load.done():
            name, began = f"probe-{len(waits)}", time.perf_counter()
            await connection.post(path, traffic.callback(pictures, name, flagged=True))
            cases = f"moderation_case c JOIN moderation_stream s ON s.id = c.stream_id WHERE s.name = '{name}'"
            while not one(database, f"SELECT COUNT(*) FROM {cases}"):
                await asyncio.sleep(0.005)
            waits.append(time.perf_counter() - began)
            await asyncio.sleep(0.037 * (len(waits) % 5))  # so that probes do not fall in step with the batches
    await load
    return waits


async def soak(stages: Stages, pictures: Pictures, runs: int) -> AsyncIterator[Figure]:
    """It runs once, for two minutes a run."""
    with stages() as stage, stage.serving():
        load = steady(stage, stage.callback_path(), pictures, 120 * runs)
        while not load.done():
            await asyncio.wait([load], timeout=60.2)
            yield Figure("Memory each minute, at 200/s", stage.megabytes(), "{:.0f} MB")
        await load
