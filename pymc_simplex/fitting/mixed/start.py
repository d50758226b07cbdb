"""Starting values for a mixed model, from least squares on the transformed response."""

from dataclasses import replace

import numpy as np

from pymc_simplex._typing import Array, Predictors
from pymc_simplex.families.derivatives import Derivatives
from pymc_simplex.fitting.estimate import Settings
from pymc_simplex.fitting.mixed.coordinates import Coordinates
from pymc_simplex.fitting.mixed.modes import Quadratic
from pymc_simplex.fitting.scoring.likelihood import Likelihood
from pymc_simplex.problem.arrays import Problem
from pymc_simplex.problem.group_covariance import report

# The starting spread in a part, such as the dispersion, that the response gives no values for.
_MODERATE = 0.4


def given_effects(problem: Problem, shifts: Predictors) -> Problem:
    """The problem of independent rows, with the effects' shifts as offsets."""
    offsets = dict(problem.rows.offsets)
    offsets.update({part: offsets.get(part, 0.0) + own for part, own in shifts.items()})
    return replace(problem, rows=replace(problem.rows, offsets=offsets), blocks=())


def least_squares(coordinates: Coordinates, fixed: Predictors) -> Quadratic:
    """A stand-in for the log-likelihood, in which half of the scatter is noise."""
    problem, parts = coordinates.problem, dict.fromkeys(coordinates.effects.parts)
    working = problem.family.start_location(problem.y)
    information = {
        (part, part): 2 * _informative(problem, part) / _scatter(problem, part, fixed) ** 2
        for part in parts
        if part in working
    }
    terms = Derivatives(np.zeros(0), dict.fromkeys(parts, np.zeros(1)), information)
    return Quadratic(np.zeros(coordinates.effects.size), working, terms)


def _informative(problem: Problem, part: str) -> Array:
    mask = problem.family.informative(problem.y, part)
    return np.ones(problem.rows.n, dtype=bool) if mask is None else mask


def _scatter(problem: Problem, part: str, fixed: Predictors) -> float:
    residuals = problem.family.start_location(problem.y)[part] - fixed[part]
    return max(float(np.std(residuals[_informative(problem, part)])), 1e-8)


def first_guess(coordinates: Coordinates) -> Array:
    """Spreads that share the other half, and the fit given the effects that they lead to."""
    problem, settings = coordinates.problem, coordinates.settings
    if not np.isnan(settings.start[settings.free]).any():
        return coordinates.from_params(settings.first_guess(settings.start))
    group = problem.slices["group"]
    plain = settings.holding(range(group.start, group.stop), 0.0)
    plain = replace(plain, maxiter=15, tol=1e-4, penalty=None)
    likelihood = Likelihood.of(given_effects(problem, {}), plain, problem.y[None])
    theta = likelihood.linear.to_params(likelihood.start()[0])
    fixed, working = problem.predictors(theta), problem.family.start_location(problem.y)
    for index, spread in coordinates.sets:
        parts = [problem.blocks[index].effects[k][0] for k in spread.members]
        sizes = [
            _scatter(problem, part, fixed) / np.sqrt(2 * coordinates.effects.parts.count(part))
            if part in working
            else _MODERATE
            for part in parts
        ]
        theta[spread.positions] = report((spread.basis * sizes).tolist())
    design = coordinates.model(coordinates.from_params(settings.first_guess(theta)))[1]
    shifts = design.shifts(least_squares(coordinates, fixed).mode(fixed, design))
    theta[: group.start] = _fit(given_effects(problem, shifts), plain)[: group.start]
    return coordinates.from_params(settings.first_guess(theta))


def _fit(problem: Problem, settings: Settings) -> Array:
    """Where the fit does not exist, as under separation, its own starting values serve."""
    likelihood = Likelihood.of(problem, settings, problem.y[None])
    ascent = likelihood.maximise()
    z = ascent.z if likelihood.succeeded(ascent)[0] else likelihood.start()
    return likelihood.linear.to_params(z[0])
