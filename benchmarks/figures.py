import statistics
from collections.abc import Iterable
from typing import NamedTuple

from moderation.reports.statistics import percentile


class Figure(NamedTuple):
    """One measurement. Those with the same name are summed up by their median."""

    name: str
    value: float
    pattern: str = "{:,.0f} ms"


def milliseconds(seconds: Iterable[float], share: float = 0.5) -> float:
    return (percentile(sorted(seconds), share) or 0) * 1000


def summary(runs: list[Figure]) -> str:
    say, values = runs[0].pattern.format, [run.value for run in runs]
    each = f"  ({', '.join(map(say, values))})" if len(runs) > 1 else ""
    return f"{runs[0].name:70} {say(statistics.median(values))}{each}"
