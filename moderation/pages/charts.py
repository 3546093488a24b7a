"""Lay out a bar chart. Its SVG is drawn by templates/reports/chart.html."""

from collections.abc import Callable, Sequence
from typing import Any

WIDTH, HEIGHT = 1000, 100


def bars(columns: Sequence[tuple[str, float, float]], say: Callable[[float], str] = "{:,.0f}".format) -> dict[str, Any]:
    """Each column is a label, a value, and a second value that is drawn in front of the first."""
    top = max((value for _, value, _ in columns), default=0)
    step = WIDTH / max(len(columns), 1)
    scale = HEIGHT / (top or 1)
    labels = [label for label, _, _ in columns]
    return {
        "top": say(top),
        "labels": [labels[0], labels[-1]] if len(labels) > 1 else labels,
        "bars": [
            {
                "x": (index + 0.1) * step,
                "width": 0.8 * step,
                "back": value * scale,
                "front": part * scale,
                "title": f"{label}: {say(part)} / {say(value)}" if part else f"{label}: {say(value)}",
            }
            for index, (label, value, part) in enumerate(columns)
        ],
    }
