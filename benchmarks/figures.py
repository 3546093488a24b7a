from collections.abc import Iterable

from moderation.reports.statistics import percentile

Figure = tuple[str, str]


def milliseconds(seconds: Iterable[float], share: float) -> str:
    return f"{(percentile(sorted(seconds), share) or 0) * 1000:,.0f} ms"
