"""Separate regressions for many responses on one design, each with its own missing values."""

from typing import NamedTuple

import numpy as np

from pymc_simplex._typing import Array
from pymc_simplex.families.rounding import is_single_precision, nearly_at_ends, rounding_error
from pymc_simplex.fitting.estimate import Settings
from pymc_simplex.fitting.scoring.likelihood import Likelihood
from pymc_simplex.fitting.scoring.restarts import highest_maximum
from pymc_simplex.parallel import one_blas_thread
from pymc_simplex.problem.arrays import Problem

STATUSES = (
    "ok",
    "holds 0 or 1",
    "outside [0, 1]",
    "too few values",
    "constant",
    "collinear in its rows",
    "not converged",
    "within rounding error of 0 or 1",
)
_OK, _BOUNDARY, _OUTSIDE, _FEW, _CONSTANT, _COLLINEAR, _FAILED, ROUNDED = range(len(STATUSES))


class Batch(NamedTuple):
    """A row for each response. Estimates are NaN unless the status is ``ok``."""

    params: Array
    bse: Array
    nobs: Array
    status: Array  #: Positions in ``STATUSES``.


class Reference(NamedTuple):
    """For each response, estimate / (``inflation`` · error) is t on ``df`` degrees of freedom."""

    df: Array
    inflation: Array

    @classmethod
    def of(cls, batch: Batch, *, is_corrected: bool) -> "Reference":
        """One parameter is the variance, and each of the others costs a degree of freedom.

        Errors that are not ``corrected`` already come from a variance that divides by n.
        """
        df = np.where(batch.status == _OK, batch.nobs - batch.params.shape[1] + 1, np.nan)
        return cls(df, np.ones_like(df) if is_corrected else np.sqrt(batch.nobs / df))


def block_size(rows: int, parameters: int) -> int:
    """How many responses to solve together. It never depends on the number of workers."""
    return int(np.clip(min(400_000 // rows, 2_000_000 // parameters**2), 1, 2000))


@one_blas_thread
def fit_block(problem: Problem, settings: Settings, responses: Array) -> Batch:
    """Fit each row of ``responses``, shaped ``(responses, rows)``."""
    y = np.ascontiguousarray(responses, dtype=float)
    seen = ~np.isnan(y)
    nobs = seen.sum(axis=1)
    least, most = np.fmin.reduce(y, axis=1), np.fmax.reduce(y, axis=1)
    faults = {
        _OUTSIDE: (least < 0) | (most > 1),
        _BOUNDARY: (least == 0) | (most == 1),
        _FEW: nobs < len(problem.labels),
        _CONSTANT: least == most,
    }
    status = np.select(list(faults.values()), list(faults), _OK)
    for k in np.flatnonzero(
        (status == _OK) & (np.minimum(least, 1 - most) <= rounding_error(True))
    ):
        if nearly_at_ends(y[k], is_single_precision(y[k])).any():
            status[k] = ROUNDED
    gappy = np.flatnonzero((status == _OK) & (nobs < y.shape[1]))
    status[gappy[_collinear(problem, seen[gappy])]] = _COLLINEAR
    params, bse = np.full((2, len(y), len(problem.labels)), np.nan)
    if (usable := np.flatnonzero(status == _OK)).size:
        weights = seen[usable].astype(float) if gappy.size else None
        filled = np.where(seen[usable], y[usable], 0.5) if gappy.size else y[usable]
        params[usable], bse[usable] = _solve(Likelihood.of(problem, settings, filled, weights))
        status[usable[np.isnan(params[usable, 0])]] = _FAILED
    return Batch(params, bse, nobs, status)


def _solve(likelihood: Likelihood) -> tuple[Array, Array]:
    ascent, basis = highest_maximum(likelihood)[0], likelihood.linear.basis
    with np.errstate(all="ignore"):
        variances = ((basis @ likelihood.model_covariance(ascent.z)) * basis).sum(axis=-1)
        mask = np.where(likelihood.succeeded(ascent), 1.0, np.nan)[:, None]
        theta, problem = likelihood.linear.to_params(ascent.z), likelihood.problem
        errors = np.sqrt(variances) * np.abs(problem.reported_slopes(theta))
        return problem.reported(theta) * mask, errors * mask


def _collinear(problem: Problem, seen: Array) -> Array:
    """Whether the rows that each response has leave some coefficient undetermined."""
    found = np.zeros(len(seen), dtype=bool)
    for matrix in problem.rows.matrices.values():
        if len(seen) and matrix.shape[1]:
            orthonormal = np.linalg.qr(matrix)[0]
            grams = (orthonormal.T * seen[:, None, :]) @ orthonormal
            found |= np.linalg.eigvalsh(grams)[:, 0] < 1e-12
    return found
