"""Whether predictors act on the zeros or the ones where the model lets none."""

from collections.abc import Iterator

import numpy as np

from pymc_simplex._typing import Array
from pymc_simplex.diagnostics.checks.evidence import Evidence, critical_z, totals, z_scores
from pymc_simplex.diagnostics.checks.outcome import Check, Item
from pymc_simplex.numerics.covariance import padded_whitening
from pymc_simplex.parallel import sum_on_all_cores

_NAME = "zeros and ones"


def ends(evidence: Evidence) -> Iterator[Item]:
    """Score tests of the mean's terms, one at a time, in the parts for zeros and ones.

    A further test, of the mean's whole predictor, finds many small effects that act together.
    """
    problem, terms, found = evidence.problem, evidence.coefficients[0], []
    chances = problem.family.chance_errors(problem.y, evidence.eta)
    for end, (error, variance) in chances.items():
        z, is_new = _score_tests(evidence, evidence.columns(end).matrix, error, variance)
        # If the part has all the terms, the predictor differs by group effects or offsets alone.
        is_new[-1] &= is_new[:-1].any()
        names = [*terms, "the mean's terms together"]
        found += [(z[k], end, names[k]) for k in np.flatnonzero(is_new)]
    if found:
        (z, end, term), limit = max(found), critical_z(len(found))
        finding = (
            f"The chance of a {end} changes with {term} by {z:.1f} standard errors, but the model "
            f"does not let it, so the effects are biased; pass {end}='mean', or use "
            "OrderedRegression."
        )
        measure = "standard errors of an omitted effect"
        yield Item(_NAME, measure, float(z), limit, finding if z > limit else "")


def _score_tests(
    evidence: Evidence, own: Array, error: Array, variance: Array
) -> tuple[Array, Array]:
    """Each candidate's statistic, and whether it differs from the part's ``own`` columns."""
    problem, units, tiles = evidence.problem, evidence.raw_units, evidence.tiles
    positions = [problem.terms["mean"].index(term) for term in evidence.coefficients[0]]
    weights = np.ones(len(error)) if problem.weights is None else problem.weights
    error, information = weights * error, weights * variance

    def candidates(rows: slice) -> Array:
        x = problem.rows.matrices["mean"][rows].T
        return np.concatenate([x[positions], evidence.eta["mean"][None, rows]])

    def products(rows: slice) -> Array:
        weighted = own[rows] * information[rows, None]
        return np.concatenate([own[rows].T @ weighted, candidates(rows) @ weighted])

    total = sum_on_all_cores(products, tiles)
    white = padded_whitening(total[: own.shape[1]])
    explained = total[own.shape[1] :] @ white

    def sums(rows: slice) -> Array:
        rest = candidates(rows)
        rest -= np.dot(explained @ white.T, own[rows].T)
        scores = totals(units, rest * error[rows])
        rest *= rest
        modelled = rest @ (weights[rows] * information[rows])
        return np.array([scores.sum(axis=1), np.vecdot(scores, scores), modelled])

    score, robust, modelled = sum_on_all_cores(sums, tiles)
    is_new = modelled > 1e-16 * np.vecdot(explained, explained) * weights.mean()
    # Rare events make either variance too small by chance, but seldom both.
    return z_scores(score, np.maximum(modelled, robust)), is_new


def neglects_ends(check: Check) -> bool:
    """Whether that check failed."""
    return not check.to_frame()["ok"].get(_NAME, True)
