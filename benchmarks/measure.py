"""Timing, memory, and the record of one comparison."""

import time
import tracemalloc
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple


class Row(NamedTuple):
    """``ratio`` is how many times better than the baseline; the target is its least value."""

    work: str
    ours: str
    baseline: str
    ratio: float
    target: float
    converged: bool = True

    def __str__(self) -> str:
        outcome = "met" if self.ratio >= self.target else "MISSED"
        cells = [self.work, self.ours, self.baseline, f"{self.ratio:.3g}", f"{self.target:.3g}"]
        return f"| {' | '.join(cells)} | {outcome if self.converged else 'not converged'} |"


def timed(function: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The median time of some calls, and the last result."""
    times = []
    for _ in range(repeats):
        with warnings.catch_warnings():
            # Convergence is read from the results.
            warnings.simplefilter("ignore")
            start = time.perf_counter()
            result = function()
            times.append(time.perf_counter() - start)
    return sorted(times)[repeats // 2], result


def peak_bytes(function: Callable[[], Any]) -> int:
    tracemalloc.start()
    try:
        timed(function)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def seconds(value: float) -> str:
    return f"{value:.3g} s" if value >= 1 else f"{1000 * value:.3g} ms"


def race(work: str, ours: float, baseline: float, target: float, converged: bool = True) -> Row:
    return Row(work, seconds(ours), seconds(baseline), baseline / ours, target, converged)
