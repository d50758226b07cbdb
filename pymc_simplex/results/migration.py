"""Estimates from files of format version 1, whose numbers stay as they were saved."""

from dataclasses import replace

import numpy as np

from pymc_simplex._typing import Array
from pymc_simplex.errors import listing
from pymc_simplex.fitting.estimate import Estimate, Estimator, Settings
from pymc_simplex.fitting.linear import Linear
from pymc_simplex.fitting.problem import Problem
from pymc_simplex.fitting.sandwich import support

_REFIT = "Fit the model again to correct that."


def migrate_estimate(
    estimate: Estimate, estimator: Estimator, problem: Problem, settings: Settings
) -> Estimate:
    """Version 1 holds the covariance as one matrix, and some errors in it are wrong."""
    if _has_lost_digits(estimate.cov.matrix):
        again = estimator.fit(problem, settings.starting_at(estimate.params))
        if np.allclose(np.diag(again.cov.matrix), np.diag(estimate.cov.matrix), rtol=1e-4, atol=0):
            estimate = replace(estimate, cov=again.cov)
    cautions = []
    is_sandwich = settings.cov_type in ("robust", "simplexreg")
    if is_sandwich and (terms := support(problem, Linear.of(problem, settings)).lone_terms):
        cautions.append(
            f"This fit was saved by a release that gave {listing(terms)} far too small a standard "
            f"error. {_REFIT}"
        )
    has_rho = "correlation" in problem.terms and estimate.cov.matrix[-1, -1] > 0
    if has_rho and settings.cov_type != "simplexreg":
        cautions.append(
            f"This fit was saved by a release that gave rho a wrong standard error. {_REFIT}"
        )
    return replace(estimate, cautions=cautions)


def _has_lost_digits(cov: Array) -> bool:
    """Whether the matrix is too ill-conditioned to give the variance of a prediction."""
    varies = np.diag(cov) > 0
    if not varies.any() or not np.isfinite(cov).all():
        return False
    scale = np.sqrt(np.diag(cov)[varies])
    return bool(np.linalg.cond(cov[np.ix_(varies, varies)] / np.outer(scale, scale)) > 1e10)
