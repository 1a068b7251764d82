"""Compute the geometry of the overview's column chart.

The template draws the chart, and shows a table beside it.
"""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

ACTIONS = ("granted", "refused", "withdrawn")
#: The edges of the plot area, as percentages of the drawing. With percentages the plot can stretch
#: while its text keeps its size.
LEFT, TOP, BOTTOM = 9.0, 5.0, 88.0


@dataclass(frozen=True)
class Block:
    """The rectangle for one action in one day's stacked column."""

    day: date
    action: str
    count: int
    x: float
    y: float
    width: float
    height: float


@dataclass(frozen=True)
class Columns:
    blocks: list[Block]
    #: The values on the vertical axis, each with its y position.
    levels: list[tuple[int, float]]
    #: The dates on the horizontal axis, each with its x position.
    dates: list[tuple[date, float]]
    left: float = LEFT


def columns(days: Mapping[date, Counter[str]]) -> Columns:
    """Lay out one stacked column for each day, and the labels of both axes."""
    step = _round_step(max(counts.total() for counts in days.values()))
    scale, slot = (BOTTOM - TOP) / (4 * step), (100 - LEFT) / len(days)
    blocks = []
    for place, (day, counts) in enumerate(days.items()):
        y = BOTTOM
        for action in filter(counts.get, ACTIONS):
            y -= (height := counts[action] * scale)
            x = LEFT + (place + 0.15) * slot
            blocks.append(Block(day, action, counts[action], *_rounded(x, y, slot * 0.7, height)))
    levels = [(n * step, round(BOTTOM - n * step * scale, 2)) for n in range(5)]
    dates = [(day, round(LEFT + (n + 0.5) * slot, 2)) for n, day in enumerate(days) if n % 8 == 2]
    return Columns(blocks, levels, dates)


def _round_step(highest: int) -> int:
    """Return the smallest round axis step such that four steps reach `highest`."""
    magnitude: int = 10 ** math.floor(math.log10(max(highest / 4, 1)))
    return next(n * magnitude for n in (1, 2, 3, 5, 10) if 4 * n * magnitude >= highest)


def _rounded(*numbers: float) -> tuple[float, ...]:
    return tuple(round(number, 2) for number in numbers)
