"""Type II Wald tests: each term after all the others, ignoring the interactions that contain it.

A smaller model is a subspace of the design's column space, which no choice of contrasts changes.
Let W(M) be the Wald statistic for the hypothesis that the linear predictor lies in M. A term's
statistic is W(without it and what contains it) − W(without what contains it). That is the test of
car::Anova (Fox and Weisberg 2019, *An R Companion to Applied Regression*, chapter 5).
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import linalg

from pymc_simplex._typing import Array
from pymc_simplex.design.encoder import Encoder
from pymc_simplex.design.rank import redundant_columns
from pymc_simplex.diagnostics.hypotheses import chi_square_test
from pymc_simplex.inference.point import PointEstimate
from pymc_simplex.prediction.contrasts import ordered_index
from pymc_simplex.problem.specification import Specification


def type_two_tests(fit: PointEstimate) -> pd.DataFrame:
    """A row for each term of each formula, with NaN where its covariance is singular."""
    keys, rows = [], []
    for formula, parts in fit.spec.formulas.items():
        for term, without, with_term in _restrictions(fit.spec, formula):
            df = len(parts) * (len(without) - len(with_term))
            value = _wald(fit, parts, without) - _wald(fit, parts, with_term) if df else np.nan
            test = chi_square_test(float(np.maximum(value, 0)), max(df, 1), term, fit.df)
            keys.append((formula, term))
            rows.append((test.statistic, df, fit.df, test.pvalue))
    columns = ["statistic", "df", "df_denominator", "pvalue"]
    return pd.DataFrame(rows, ordered_index(keys, ["part", "term"]), columns)


def _restrictions(spec: Specification, formula: str) -> Iterator[tuple[str, Array, Array]]:
    """Each term, and matrices L for which Lβ = 0 gives the smaller model and the larger."""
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

    def keeping(terms: list[str]) -> Array:
        span = np.hstack([constant, *(spans[term] for term in terms)])
        span = span[:, ~redundant_columns(span)]
        found = linalg.qr(span)[0][:, span.shape[1] :].T @ r if span.size else r
        # Rounding error would lend a fixed coefficient some of the others' variance.
        return np.where(np.abs(found) > 1e-12 * np.linalg.norm(r, axis=0), found, 0.0)

    for term, own in variables.items():
        others = [other for other in variables if not own <= variables[other]]
        yield term, keeping(others), keeping([*others, term])


def _wald(fit: PointEstimate, parts: list[str], restrictions: Array) -> float:
    """The statistic for Lβ = 0 in all these parts together."""
    if not len(restrictions):
        return 0.0
    weights = np.zeros((len(parts), len(restrictions), len(fit.theta)))
    for own, part in zip(weights, parts, strict=True):
        own[:, fit.problem.slices[part]] = restrictions
    return fit.estimate.cov.wald(np.vstack(list(weights)), fit.theta)
