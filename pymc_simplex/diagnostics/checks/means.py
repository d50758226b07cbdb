"""Whether the fitted means agree with the data's.

A likelihood's estimate of the mean is consistent under a wrong law only if its score is linear in
y (Gourieroux, Monfort and Trognon 1984). The raw residuals y − E y do not depend on the law, so
their mean, and their slope along each term, show the bias. Each is set against its sandwich error.

Chance moves them less than that, since the model was fitted to the same rows. Each is the gap
between the data's estimate and the model's. If the model is right its estimate is efficient, and
the gap's variance is the difference of their variances (Hausman 1978).
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from pymc_simplex._typing import Array
from pymc_simplex.diagnostics.checks.evidence import Evidence, critical_z, ratio, totals, z_scores
from pymc_simplex.diagnostics.checks.outcome import Item
from pymc_simplex.numerics.covariance import padded_whitening
from pymc_simplex.numerics.products import gram
from pymc_simplex.parallel import on_all_cores, sum_on_all_cores

# Even a small gap can be beyond chance. It counts if the fit leaves the data's own 95% interval.
_HARMLESS = 1.96
# Predictors have no units, so one step suits every difference quotient. It gives seven digits, at
# a fraction of the cost of dual numbers.
_STEP = 1e-7
_DISTANCE = "standard errors between the fit and the data"


def bias(evidence: Evidence) -> Iterator[Item]:
    """The mean of the raw residuals, and their least-squares slope along each term."""
    n, (terms, rows) = evidence.problem.rows.n, evidence.coefficients
    white = padded_whitening(_design_gram(evidence))
    to_slopes = rows @ white @ white.T
    found = on_all_cores(partial(_Residuals.of, evidence, to_slopes), evidence.tiles)
    gaps, variances = np.sum([(own.gaps, own.variances) for own in found], axis=0)
    z, names = z_scores(gaps, variances), found[0].names
    limits = np.array([[critical_z(len(z))] + [critical_z(len(z) * len(terms))] * len(terms)])
    limits = limits.repeat(len(z), axis=0)
    if _is_efficient(evidence):
        is_large = z > _HARMLESS
        # The model's variances are slow to find, and most gaps pass or fail without them.
        if (is_large & (z <= limits)).any():
            shares = ratio(_modelled(evidence, to_slopes, found), variances)
            limits = np.maximum(limits * np.sqrt(np.fmin(np.maximum(1 - shares, 0), 1)), _HARMLESS)
        limits = np.where(is_large, limits, _HARMLESS)

    def item(check: str, subject: str, k: int, j: int, size: str) -> Item:
        figure, limit = z.item(k, j), limits.item(k, j)
        finding = (
            f"The {subject} is {size}, which is {figure:.1f} standard errors; "
            f"{evidence.problem.family.misfit_remedy}."
        )
        return Item(check, _DISTANCE, figure, limit, finding if figure > limit else "")

    excess = z / limits
    k = int(excess[:, 0].argmax())
    yield item("mean", f"fitted {names[k]}", k, 0, f"{_off(gaps.item(k, 0) / n)} on average")
    if terms:
        k, j = divmod(int(excess[:, 1:].argmax()), len(terms))
        subject = f"effect of {terms[j]} on the fitted {names[k]}"
        yield item("terms", subject, k, j + 1, _off(gaps.item(k, j + 1)))


class _Residuals(NamedTuple):
    """Those of some rows, and what they add to each response's gaps and to their variances."""

    rows: slice
    names: list[str]
    errors: Array
    gaps: Array
    variances: Array

    @classmethod
    def of(cls, evidence: Evidence, to_slopes: Array, rows: slice) -> "_Residuals":
        family, units = evidence.problem.family, evidence.raw_units
        y, eta, weights = evidence.at(rows)
        if evidence.averaged is None or evidence.has_few_groups:
            named = family.mean_errors(y, family.predict("mean", eta))
        else:
            named = family.mean_errors(y, evidence.averaged[rows])
        errors, loadings = np.array(list(named.values())), _loadings(evidence, to_slopes, rows)
        if weights is not None:
            errors *= weights
        gaps = errors @ loadings.T
        if units.codes is None:
            variances = errors**2 @ np.square(loadings, out=loadings).T
        else:
            variances = np.array(
                [(totals(units, own * loadings) ** 2).sum(axis=1) for own in errors]
            )
        return cls(rows, list(named), errors, gaps, variances)


def _loadings(evidence: Evidence, to_slopes: Array, rows: slice) -> Array:
    """Each row's weight in the residuals' total, and in each of their slopes."""
    x = evidence.mean_columns.matrix[rows]
    loadings = np.empty((1 + len(to_slopes), len(x)))
    loadings[0] = 1.0
    np.matmul(to_slopes, x.T, out=loadings[1:])
    return loadings


def _off(gap: float) -> str:
    return f"{abs(gap):.2g} too {'low' if gap > 0 else 'high'}"


def _is_efficient(evidence: Evidence) -> bool:
    """Whether a right model's estimates would be the most precise, with a known covariance."""
    is_plain = evidence.problem.weights is None and evidence.units.codes is None
    return is_plain and evidence.cov is not None


def _modelled(evidence: Evidence, to_slopes: Array, residuals: list[_Residuals]) -> Array:
    """The variances of the fitted means' total and of their slopes, by the delta method."""
    assert evidence.cov is not None
    in_theta = sum_on_all_cores(partial(_gradient, evidence, to_slopes), residuals)
    gradient = in_theta @ evidence.cov.basis
    return np.vecdot(gradient @ evidence.cov.inner, gradient)


def _gradient(evidence: Evidence, to_slopes: Array, residuals: _Residuals) -> Array:
    """These rows' share of each gap's derivatives in θ: ``(responses, gaps, parameters)``."""
    problem, family, rows = evidence.problem, evidence.problem.family, residuals.rows
    (y, eta, _), mean = evidence.at(rows), family.quantities()["mean"]
    loadings = _loadings(evidence, to_slopes, rows)
    found = np.zeros((*residuals.gaps.shape, len(problem.labels)))
    for name in mean.predictors:
        moved = family.mean_errors(y, mean.compute({**eta, name: eta[name] + _STEP}))
        rates = (np.array(list(moved.values())) - residuals.errors) / _STEP
        if name in problem.plain_intercepts or name not in family.parts:
            found[..., problem.spans[name].start] = rates @ loadings.T
        else:
            for own, rate in zip(found, rates, strict=True):
                own[:, problem.spans[name]] = (loadings * rate) @ problem.rows.matrices[name][rows]
    return found


def _design_gram(evidence: Evidence) -> Array:
    """XᵀWX, which is known already if all rows count alike."""
    problem, (x, factor, *_) = evidence.problem, evidence.mean_columns
    used = problem.family.informative(problem.y, evidence.mean_parts[0])
    if problem.weights is None and used is None:
        return len(x) * (factor.T @ factor)
    return gram(x, problem.weights)
