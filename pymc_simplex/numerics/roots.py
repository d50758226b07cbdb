"""Solving estimating equations, which have no objective to climb, by damped scoring steps."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pymc_simplex._typing import Array
from pymc_simplex.numerics.newton import limit_step

# Within this many squared standard errors the steps are nearly linear, so extrapolation is safe.
_NEAR = 0.25
_MEMORY = 5
# Nine searches in ten end within about half as many iterations.
_FAIR_TRIAL = 50


class Root(NamedTuple):
    z: Array
    step: Array  #: The last scoring step, which stays large where a coordinate runs to infinity.
    converged: bool
    iterations: int

    @property
    def hopeless(self) -> bool:
        """Whether the search failed for another reason than a small ``maxiter``."""
        return not self.converged and self.iterations >= _FAIR_TRIAL


def find_root(
    scoring_step: Callable[[Array], tuple[Array, Array]],
    start: Array,
    *,
    metric: Array,
    tol: float,
    maxiter: int,
) -> Root:
    """Follow ``scoring_step``, which gives a step and the sensitivity matrix that measures it.

    Steps that reverse are damped. Near the root, Anderson's extrapolation from the last few
    replaces scoring's linear convergence. ``metric`` measures a step as in ``newton.maximise``.
    """
    z, step, damping = start, np.zeros_like(start), 1.0
    history: list[tuple[Array, Array]] = []
    last = None
    for iteration in range(1, maxiter + 1):
        with np.errstate(all="ignore"):
            proposal, sensitivity = scoring_step(z)
            size = proposal @ sensitivity @ proposal
            reverses = proposal @ sensitivity @ step < 0
        if not np.isfinite(size):
            if last is None:
                break
            z, history = (z + last) / 2, []
            continue
        step, last = proposal, z
        if abs(size) < max(tol, 1e-10) ** 2:
            return Root(z, step, True, iteration)
        damping = max(damping / 2, 0.02) if reverses else min(damping * 1.3, 1.0)
        previous = history[-1][1] @ sensitivity @ history[-1][1] if history else np.inf
        history = [*history[-_MEMORY:], (z, step)] if size < min(_NEAR, 2 * previous) else []
        move = _extrapolate(history, sensitivity) if len(history) > 1 else damping * step
        z = z + cautious(move, metric)
    return Root(z if last is None else last, step, False, iteration)


def cautious(step: Array, metric: Array) -> Array:
    """The step, cut to a third of Newton's limit, since no objective can reject it."""
    with np.errstate(all="ignore"):
        return limit_step(step, 9 * metric)


def _extrapolate(history: list[tuple[Array, Array]], sensitivity: Array) -> Array:
    points, steps = (np.array(items) for items in zip(*history, strict=True))
    changes = np.diff(steps, axis=0)
    scale = np.sqrt(np.abs(np.diag(sensitivity)))
    mix = np.linalg.lstsq((changes * scale).T, steps[-1] * scale, rcond=1e-8)[0]
    move = steps[-1] - mix @ (np.diff(points, axis=0) + changes)
    # Moving against the scoring step would lead to roots that scoring itself moves away from.
    return move if move @ sensitivity @ steps[-1] > 0 else steps[-1] / 2
