"""The joint mode of the group effects, given the parameters."""

from typing import NamedTuple

import numpy as np

from pymc_simplex._typing import Array, Predictors
from pymc_simplex.families.derivatives import Derivatives
from pymc_simplex.numerics.newton import STEP_LIMIT
from pymc_simplex.problem.arrays import Problem
from pymc_simplex.problem.effects import Scaled

# The search ends with a step that moves no predictor by more than this, which squares the error.
_SETTLED = 1e-5
_MOST_STEPS, _MOST_BACKTRACKS = 80, 20


class Quadratic(NamedTuple):
    """The log-likelihood to second order, round the predictors that the effects v gave."""

    v: Array
    eta: Predictors
    terms: Derivatives

    def mode(self, fixed: Predictors, design: Scaled) -> Array:
        """Its mode under other parameters, which is the true one to first order in their change."""
        eta, parts = design.added(fixed, self.v), list(design.loadings)
        losses = self.terms.times({name: eta[name] - old for name, old in self.eta.items()}, parts)
        gradient = design.gathered({part: self.terms.score[part] - losses[part] for part in parts})
        return self.v + design.precision(self.terms).solve(gradient - self.v)


class Mode(NamedTuple):
    v: Array
    converged: bool
    near: Quadratic  #: The last expansion, from which to start another search.


def find_mode(problem: Problem, fixed: Predictors, design: Scaled, near: Quadratic) -> Mode:
    """Newton's method, in which each cluster has a step length of its own."""
    of_rows, of_effects = design.effects.row_clusters, design.effects.pattern.clusters

    def expanded(v: Array) -> tuple[Quadratic, Array]:
        eta = design.added(fixed, v)
        terms = problem.family.row_derivatives(problem.y, eta)
        values = np.bincount(of_rows, terms.loglik) - np.bincount(of_effects, v * v) / 2
        return Quadratic(v, eta, terms), values

    near, values = expanded(near.mode(fixed, design))
    for _ in range(_MOST_STEPS if np.isfinite(values).all() else 0):
        step = design.precision(near.terms).solve(design.gathered(near.terms.score) - near.v)
        reach = np.zeros(len(values))
        for shift in design.shifts(step).values():
            np.maximum.at(reach, of_rows, np.abs(shift))
        if reach.max() < _SETTLED:
            return Mode(near.v + step, True, near)
        lengths = STEP_LIMIT / np.maximum(reach, STEP_LIMIT)
        for _ in range(_MOST_BACKTRACKS if np.isfinite(reach).all() else 0):
            trial, reached = expanded(near.v + lengths[of_effects] * step)
            # A short step gains less than rounding error can hide.
            is_worse = ~(reached >= values - 1e-9 * (1 + np.abs(values)))
            if not is_worse.any():
                near, values = trial, reached
                break
            lengths[is_worse] *= 0.3
        else:
            break
    return Mode(near.v, False, near)
