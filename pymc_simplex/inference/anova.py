"""Type II Wald tests: each term after all the others, ignoring the interactions that contain it.

A smaller model is a subspace of the design's column space, which no choice of contrasts changes.
Leaving out the interactions that contain a term sets some combinations of the coefficients to zero,
and leaving out the term sets some more. The test is of those further ones, each adjusted to be
uncorrelated with the first. That is the test of car::Anova (Fox and Weisberg 2019, chapter 5).

The adjustment always uses the model's own covariance. With a sandwich it would follow the noise of
a few clusters, and pick combinations whose variance is too small by chance.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import linalg

from pymc_simplex._typing import Array
from pymc_simplex.design.encoder import Encoder
from pymc_simplex.design.rank import redundant_columns
from pymc_simplex.diagnostics.hypotheses import chi_square_test
from pymc_simplex.fitting.linear import Linear
from pymc_simplex.inference.point import PointEstimate
from pymc_simplex.numerics.covariance import whitening
from pymc_simplex.prediction.contrasts import ordered_index
from pymc_simplex.problem.specification import Specification


def type_two_tests(fit: PointEstimate) -> pd.DataFrame:
    """A row for each term of each formula, with NaN where its covariance is singular."""
    keys, rows = [], []
    for formula, parts in fit.spec.formulas.items():
        root = _model_root(fit, parts)
        for term, containing, own in _restrictions(fit.spec, formula):
            weights = _adjusted(_in_theta(fit, parts, containing), _in_theta(fit, parts, own), root)
            value = fit.estimate.cov.wald(weights, fit.theta) if len(weights) else np.nan
            test = chi_square_test(value, max(len(weights), 1), term, fit.df)
            keys.append((formula, term))
            rows.append((test.statistic, len(weights), fit.df, test.pvalue))
    columns = ["statistic", "df", "df_denominator", "pvalue"]
    return pd.DataFrame(rows, ordered_index(keys, ["part", "term"]), columns)


def _model_root(fit: PointEstimate, parts: list[str]) -> Array:
    """A root of the parts' covariance under the model, or for a sandwich with independent rows."""
    if not fit.settings.is_sandwich:
        return fit.error_root
    problem, linear = fit.problem, Linear.of(fit.problem, fit.settings)
    weights = np.ones(fit.nobs) if problem.weights is None else problem.weights
    rows = fit.family.information(problem.y, fit.fitted)
    own = {pair: value * weights for pair, value in rows.items() if set(pair) <= set(parts)}
    return linear.basis @ whitening(np.nan_to_num(linear.information(own)))


def _restrictions(spec: Specification, formula: str) -> Iterator[tuple[str, Array, Array]]:
    """Each term, the rows L for which Lβ = 0 drops what contains it, and those that drop it too."""
    encoder, table = spec.design.parts[formula].encoder, spec.design.table
    variables = {term: own for term, own in encoder.term_variables.items() if own}
    if not variables:
        return
    q, r = np.linalg.qr(spec.problem.rows.matrices[spec.formulas[formula][0]])
    # Each term with a column for every level, in the coordinates Rβ of the column space.
    spans = {}
    for term, own in variables.items():
        in_full = Encoder(encoder.variables, [(term, [(i, False) for i in own])])
        spans[term] = q.T @ spec.matrix(in_full, table)
    constant = q.sum(axis=0)[:, None]
    if not np.allclose(q @ constant, 1):
        constant = np.empty((len(r), 0))
    for term, own in variables.items():
        others = [spans[other] for other in variables if not own <= variables[other]]
        span = np.hstack([constant, *others, spans[term]])
        is_new = ~redundant_columns(span)
        rows = np.linalg.qr(span[:, is_new], mode="complete")[0].T @ r
        # Rounding error would lend a fixed coefficient some of the others' variance.
        rows[np.abs(rows) < 1e-12 * np.linalg.norm(r, axis=0)] = 0.0
        end = is_new.sum()
        yield term, rows[end:], rows[end - is_new[-spans[term].shape[1] :].sum() : end]


def _in_theta(fit: PointEstimate, parts: list[str], restrictions: Array) -> Array:
    """The restrictions in each of the parts, as weights on the parameters that have an error."""
    weights = np.zeros((len(parts), len(restrictions), len(fit.theta)))
    for own, part in zip(weights, parts, strict=True):
        own[:, fit.problem.slices[part]] = restrictions
    return weights.reshape(-1, len(fit.theta)) * [label not in fit.held for label in fit.index]


def _adjusted(first: Array, further: Array, root: Array) -> Array:
    """The further rows that are new, less their regression on the first under root · rootᵀ."""
    rows = np.vstack([first, further])
    is_new = ~redundant_columns((rows / np.maximum(np.abs(rows).max(axis=0, initial=0), 1e-300)).T)
    first, further = first[is_new[: len(first)]], further[is_new[len(first) :]]
    used = rows.any(axis=0)
    if not len(first) or not len(further) or not np.isfinite(root[used]).all():
        return further
    known, wanted = ((own[:, used] @ root[used]).T for own in (first, further))
    return further - linalg.lstsq(known, wanted)[0].T @ first
