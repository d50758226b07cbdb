"""Drawing responses from a fitted model, and refitting them."""

import numpy as np

from pymc_simplex._typing import Array
from pymc_simplex.fitting.estimate import Estimator, Settings
from pymc_simplex.fitting.problem import Problem
from pymc_simplex.fitting.spread import draw_effects
from pymc_simplex.parallel import one_blas_thread


def draw_responses(problem: Problem, theta: Array, rng: np.random.Generator) -> Array:
    """A response for each row of ``theta``. Groups, if there are any, get fresh effects."""
    effects = [draw_effects(problem, block, theta, rng) for block in problem.blocks]
    with np.errstate(over="ignore"):
        return problem.family.draw(problem.predictors(theta, effects=effects), rng)


@one_blas_thread
def replicate(
    estimator: Estimator,
    problem: Problem,
    settings: Settings,
    theta: Array,
    size: int,
    seed: np.random.SeedSequence,
) -> Array:
    """Estimates from ``size`` responses drawn at ``theta``, NaN where the fit failed."""
    responses = draw_responses(problem, np.tile(theta, (size, 1)), np.random.default_rng(seed))
    return estimator.refit(problem, settings.starting_at(theta), responses)
