"""How much chance moves the factor by which the errors are too small, if the model is right.

With s and J a row's score and observed information, the factor's log is to first order a constant
plus Σu, where u = s²/(2·EΣs²) − J/EΣJ. The second term is halved if the model's errors come from J.
The estimates absorb what Σu shares with their scores, so only the residual of its regression on
those is left, as in the information-matrix test (Chesher 1983).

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
    by_parameter = [own * x for name, own in score.items() for x in _design(evidence, name, rows)]
    values = np.array([score["mean"], information["mean", "mean"], *by_parameter])
    if weights is not None:
        values *= weights
    values[0] **= 2
    # The outermost responses can overflow.
    values = np.where(np.isfinite(values), values, 0.0)
    means = (values * chances).sum(axis=1, keepdims=True)
    centred = ((values - means) * np.sqrt(chances)).reshape(len(values), -1)
    square, observed = centred[0] / means[0].sum(), centred[1] / means[1].sum()
    u, scores = square / 2 - (observed / 2 if evidence.is_observed else observed), centred[2:]
    absorbed = whitening(scores @ scores.T).T @ (scores @ u)
    return float(np.sqrt(max(u @ u - absorbed @ absorbed, 0.0) * size / n))


def _design(evidence: Evidence, predictor: str, rows: Array) -> Array:
    """The predictor's derivative in each of its free parameters, on these rows."""
    if predictor in evidence.problem.family.parts:
        return evidence.columns(predictor).matrix[rows].T
    return np.ones(evidence.settings.free[evidence.problem.spans[predictor]].sum())
