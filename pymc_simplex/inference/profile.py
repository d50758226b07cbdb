"""Profile-likelihood intervals for the spreads of group effects.

A limit is where twice the fall of the likelihood, maximised over all else, reaches χ² on 1. The
square root of that fall is close to linear (Bates and Watts 1988), so few refits find it.
"""

from functools import cache

import numpy as np
from scipy import special

from pymc_simplex._typing import Array
from pymc_simplex.errors import ConvergenceWarning, warn
from pymc_simplex.fitting.estimate import Settings
from pymc_simplex.fitting.mixed.estimator import Mixed
from pymc_simplex.problem.arrays import Problem
from pymc_simplex.problem.group_covariance import hold_void_correlations

# A correlation this near to ±1 stands for it.
_EDGE = 1 - 1e-6
# A standard deviation that is still plausible after so many doublings of the step has no limit.
_MOST_DOUBLINGS = 12
# A refit that gains more than this has found another maximum.
_HIGHER = 0.05


class _NoMaximum(Exception):
    pass


def profile_interval(
    estimator: Mixed,
    problem: Problem,
    settings: Settings,
    theta: Array,
    position: int,
    step: float,
    level: float,
) -> list[float]:
    """The limits, which are NaN where a refit failed. ``step`` is a guess at their distance."""
    from scipy import optimize

    start, (low, high) = np.nan_to_num(theta), problem.limits(problem.labels[position])
    top = estimator.highest(problem, settings.starting_at(start))[1]
    critical, falls = special.ndtri((1 + level) / 2), [0.0]

    @cache
    def excess(value: float) -> float:
        if value == theta[position]:
            return -critical
        fixed = hold_void_correlations(problem, settings.holding([position], value).fixed)
        held = settings.holding(range(len(fixed)), fixed).starting_at(start)
        if np.isnan(fall := top - estimator.highest(problem, held)[1]):
            raise _NoMaximum
        falls.append(fall)
        return float(np.sqrt(2 * max(fall, 0)) - critical)

    def limit(end: float) -> float:
        inner, edge = float(theta[position]), end * _EDGE
        if (edge - inner) * (1 if end == high else -1) <= 0:
            return end
        for doubling in range(_MOST_DOUBLINGS):
            outer = inner + np.sign(edge - inner) * min(step * 2**doubling, abs(edge - inner))
            if excess(outer) > 0:
                return float(optimize.brentq(excess, inner, outer, xtol=2e-3 * step))
            if abs(edge - outer) < 1e-9 * step:
                break
            inner = outer
        return end

    found = []
    for end in (low, high):
        try:
            found.append(limit(end))
        except _NoMaximum:
            found.append(np.nan)
    if min(falls) < -_HIGHER:
        warn(
            f"With {problem.labels[position][1]} held elsewhere, the log-likelihood is "
            f"{-min(falls):.2g} higher. So the fit is only a local maximum, and neither it nor "
            "this interval can be relied on. Use sample().",
            ConvergenceWarning,
        )
    return found
