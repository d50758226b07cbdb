"""Drawing responses from a fitted model, and refitting them."""

import numpy as np

from pymc_simplex._typing import Array, Predictors
from pymc_simplex.fitting.estimate import Estimator, Settings
from pymc_simplex.parallel import one_blas_thread
from pymc_simplex.problem.arrays import Problem
from pymc_simplex.problem.group_covariance import draw_effects


def fresh_predictors(
    problem: Problem, theta: Array, size: int, rng: np.random.Generator
) -> Predictors:
    """``size`` copies of the predictors at ``theta``, each with fresh effects for any groups."""
    copies = np.tile(theta, (size, 1))
    effects = [draw_effects(problem, block, copies, rng) for block in problem.blocks]
    return problem.predictors(copies, effects=effects)


@one_blas_thread
def replicate(
    estimator: Estimator,
    problem: Problem,
    settings: Settings,
    theta: Array,
    size: int,
    seed: np.random.SeedSequence,
) -> Array:
    """Reported estimates from ``size`` responses drawn at ``theta``, NaN where the fit failed."""
    rng, settings = np.random.default_rng(seed), settings.starting_at(theta)
    (first, _), *others = problem.distribution.replicates(
        problem.y, fresh_predictors(problem, theta, size, rng), rng
    )
    estimates = estimator.refit(problem, settings, first)
    failed = np.isnan(estimates[:, 0])
    for responses, parts in others:
        own = estimator.refit(problem, settings, responses)
        estimates = np.where([part in parts for part, _ in problem.labels], own, estimates)
        failed |= np.isnan(own[:, 0])
    return np.where(failed[:, None], np.nan, problem.reported(estimates))
