import statistics
from collections.abc import Iterable
from typing import NamedTuple

from moderation.reports.statistics import percentile


class Figure(NamedTuple):
    """One measurement. Those with the same name are summed up by their median."""

    name: str
    value: float
    pattern: str = "{:,.0f} ms"
    # Its budget, if it has one.
    at_least: float | None = None
    at_most: float | None = None


def milliseconds(seconds: Iterable[float], share: float = 0.5) -> float:
    return (percentile(sorted(seconds), share) or 0) * 1000


def summary(runs: list[Figure]) -> str:
    say, values = runs[0].pattern.format, [run.value for run in runs]
    each = f"  ({', '.join(map(say, values))})" if len(runs) > 1 else ""
    budget = runs[0].at_least or runs[0].at_most
    verdict = f"  {'within' if is_within_budget(runs) else 'MISSES'} the budget of {say(budget)}" if budget else ""
    return f"{runs[0].name:70} {say(statistics.median(values))}{each}{verdict}"


def is_within_budget(runs: list[Figure]) -> bool:
    median, least, most = statistics.median(run.value for run in runs), runs[0].at_least, runs[0].at_most
    return (least is None or median >= least) and (most is None or median <= most)
