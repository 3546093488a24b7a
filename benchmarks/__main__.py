"""Measures real `serve` processes on simulated traffic. docs/performance.md gives the method."""

import argparse
import asyncio
import os
from functools import partial

from benchmarks import intake, review, upgrade
from benchmarks.stage import new_stage
from benchmarks.traffic import Pictures

PARTS = {
    "burst": intake.burst,
    "costs": intake.costs,
    "backlog": review.backlog,
    "soak": intake.soak,
    "upgrade": upgrade.upgrade,
}


async def main() -> None:
    parser = argparse.ArgumentParser(prog="bin/benchmark", description=__doc__)
    parser.add_argument("--part", action="append", choices=PARTS, help="run just this part; soak takes ten minutes")
    parser.add_argument("--database", action="append", choices=["sqlite", "postgres"], help="use just this one")
    parser.add_argument("--postgres", default="postgres://postgres@127.0.0.1:5432/postgres", help="a scratch server")
    parser.add_argument("--redis", default="redis://127.0.0.1:6379/9", help="one that no other Framewatch uses")
    flags = parser.parse_args()
    async with Pictures().serving() as pictures:
        for database in flags.database or ["sqlite", "postgres"]:
            print(f"\n{database}, on {os.cpu_count()} cores")
            stages = partial(
                new_stage, flags.postgres if database == "postgres" else "", flags.redis, pictures.certificate
            )
            for part in flags.part or PARTS:
                async for name, value in PARTS[part](stages, pictures):
                    print(f"  {name:44}{value}", flush=True)


asyncio.run(main())
