"""How much chance moves the factor by which the errors are too small, if the model is right.

With s, J and R a row's score and its observed and expected information, the factor's log is Σu/ΣR
to first order, apart from a constant. Here u = s²/2 − J, or (s² − J)/2 if the model's errors come
from J. The estimates absorb what Σu shares with their scores, so only the residual of its
regression on those is left, as in the information-matrix test (Chesher 1983).

The variance is taken under the fitted model. The data's own would grow with the very outliers that
the check is there to find.
"""

import numpy as np

from pymc_simplex._typing import Array
from pymc_simplex.diagnostics.checks.evidence import Evidence
from pymc_simplex.numerics.covariance import whitening

# This many rows, at even steps in the order of their fitted means, stand for all.
_ROWS = 100


def factor_spread(evidence: Evidence) -> float:
    """The standard deviation of the factor's log, or 0 if the family has no rule to find it by."""
    family, n = evidence.problem.family, evidence.problem.rows.n
    size = min(n, _ROWS)
    order = np.argsort(evidence.eta[evidence.mean_parts[0]], kind="stable")
    rows = order[(2 * np.arange(size) + 1) * n // (2 * size)]
    y, eta, weights = evidence.at(rows)
    if (rule := family.possible_responses(y, eta)) is None:
        return 0.0
    responses, chances = rule
    eta = {**eta, "mean": np.broadcast_to(eta["mean"], responses.shape)}
    _, score, information = family.derivatives(responses, eta, "observed")
    s, j = score["mean"], information["mean", "mean"]
    u = (s * s - j) / 2 if evidence.is_observed else s * s / 2 - j
    by_parameter = [own * x for name, own in score.items() for x in _design(evidence, name, rows)]
    values = np.array([j, u, *by_parameter]) * (1.0 if weights is None else weights)
    # The outermost responses can overflow.
    values = np.where(np.isfinite(values), values, 0.0)
    means = (values * chances).sum(axis=1, keepdims=True)
    centred = ((values - means) * np.sqrt(chances)).reshape(len(values), -1)
    u, scores = centred[1], centred[2:]
    absorbed = whitening(scores @ scores.T).T @ (scores @ u)
    return float(np.sqrt(max(u @ u - absorbed @ absorbed, 0.0) * size / n) / means[0].sum())


def _design(evidence: Evidence, predictor: str, rows: Array) -> Array:
    """The predictor's derivative in each of its free parameters, on these rows."""
    if predictor in evidence.problem.family.parts:
        return evidence.columns(predictor).matrix[rows].T
    return np.ones(evidence.settings.free[evidence.problem.spans[predictor]].sum())
