"""Timing several things in turn, so that a slow spell of the machine hits them all alike."""

import platform
import random
import sqlite3
import statistics
from collections.abc import Callable, Mapping
from importlib.metadata import version
from time import perf_counter


def interleaved(
    cases: Mapping[str, Callable[[], object]], *, rounds: int, calls: int
) -> dict[str, list[float]]:
    """Seconds per call for each case, one figure a round. The first round only warms up."""
    order, times = random.Random(0), {name: [] for name in cases}
    for _ in range(rounds + 1):
        for name in order.sample(list(cases), len(cases)):
            call, start = cases[name], perf_counter()
            for _ in range(calls):
                call()
            times[name].append((perf_counter() - start) / calls)
    return {name: seconds[1:] for name, seconds in times.items()}


def report(times: Mapping[str, list[float]], name: str, baseline: str) -> float:
    """Print and return the median of the rounds' ratios."""
    ratios = [own / base for own, base in zip(times[name], times[baseline], strict=True)]
    low, median, high = statistics.quantiles(ratios, n=4)
    micros = statistics.median(times[name]) * 1e6
    print(f"{name:<34}{micros:8.0f} µs  {median:.2f}×  (quartiles {low:.2f} to {high:.2f})")
    return median


def versions() -> str:
    packages = ", ".join(f"{name} {version(name)}" for name in ("Flask", "SQLAlchemy"))
    return f"Python {platform.python_version()}, {packages}, SQLite {sqlite3.sqlite_version}"
