"""The geometry of the overview's column chart. The template draws it, with a table beside it."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

ACTIONS = ("granted", "refused", "withdrawn")
#: Of the plot, in percent of the drawing, so that it stretches while its text keeps its size.
LEFT, TOP, BOTTOM = 9.0, 5.0, 88.0


@dataclass(frozen=True)
class Block:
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
    #: Each with its place.
    levels: list[tuple[int, float]]
    dates: list[tuple[date, float]]
    left: float = LEFT


def columns(days: Mapping[date, Counter[str]]) -> Columns:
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
    """The smallest round number of which four cover `highest`."""
    magnitude: int = 10 ** math.floor(math.log10(max(highest / 4, 1)))
    return next(n * magnitude for n in (1, 2, 3, 5, 10) if 4 * n * magnitude >= highest)


def _rounded(*numbers: float) -> tuple[float, ...]:
    return tuple(round(number, 2) for number in numbers)
