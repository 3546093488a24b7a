import math
from collections.abc import Sequence

Z_95 = 1.959964


def percentile(ordered: Sequence[float], share: float) -> float | None:
    """The nearest rank: always a value that occurred."""
    return ordered[max(math.ceil(share * len(ordered)) - 1, 0)] if ordered else None


def wilson(share: float, count: float) -> tuple[float, float]:
    """A 95% interval that stays sensible for small counts and for shares near 0 or 1."""
    spread = Z_95**2 / count
    middle = share + spread / 2
    margin = math.sqrt(spread * share * (1 - share) + spread**2 / 4)
    return max((middle - margin) / (1 + spread), 0), min((middle + margin) / (1 + spread), 1)


def effective_cases(findings: int, sum_of_squared_case_sizes: int) -> float:
    """Kish's effective sample size, taking each case's frames as one observation that weighs as much as it has frames.

    It equals the number of cases when they are the same size, and is lower when a few large ones dominate.
    """
    return findings**2 / sum_of_squared_case_sizes
