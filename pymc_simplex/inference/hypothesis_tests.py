"""Wald, score and likelihood-ratio tests of a point estimate."""

from collections.abc import Sequence
from itertools import compress

import numpy as np
import pandas as pd

from pymc_simplex._typing import Array
from pymc_simplex.design.rank import redundant_columns
from pymc_simplex.diagnostics.hypotheses import (
    HypothesisTest,
    boundary_test,
    chi_square_test,
    is_nested,
)
from pymc_simplex.errors import ConvergenceWarning, MisfitWarning, Unavailable, listing, warn
from pymc_simplex.families.constants import Identity
from pymc_simplex.inference.anova import type_two_tests
from pymc_simplex.inference.comparison import require_same_rows
from pymc_simplex.inference.point import PointEstimate
from pymc_simplex.numerics.covariance import Covariance
from pymc_simplex.problem.equations import Equation, read_equations
from pymc_simplex.problem.terms import (
    Terms,
    check_estimable,
    check_testable,
    describe_test,
    positions_of,
    split_equations,
    touched_terms,
    where_tested,
)

_SINGULAR = "A parameter is fixed or on a bound, or there are too few clusters."


def _tested(fit: PointEstimate, terms: Terms) -> list[int]:
    chosen = positions_of(fit.spec, terms)
    if untestable := [i for i in chosen if np.isnan(fit.nulls[i])]:
        raise ValueError(
            f"{listing(fit.problem.names(untestable))} has no test of this kind. "
            "See its interval in conf_int()."
        )
    check_testable(fit.spec, chosen)
    return chosen


def _warn_unconverged(*fits: PointEstimate) -> None:
    if not all(fit.estimate.converged for fit in fits):
        warn(
            "A fit behind this figure did not converge, so it is not reliable.", ConvergenceWarning
        )


def _statistic(cov: Covariance, theta: Array, equations: Sequence[Equation], what: str) -> float:
    weights, values = map(np.array, zip(*equations, strict=True))
    value = cov.wald(weights, theta, values)
    if np.isnan(value):
        raise ValueError(f"The covariance of {what} is singular, so there is no test. {_SINGULAR}")
    return value


def _each_at(values: Array, chosen: Sequence[int]) -> list[Equation]:
    return [Equation(1.0 * (np.arange(len(values)) == i), values[i]) for i in chosen]


def wald_test(fit: PointEstimate, terms: Terms) -> HypothesisTest:
    names, texts = split_equations(fit.spec, terms)
    equations, descriptions = [], []
    if names or not texts:
        chosen = _tested(fit, names)
        equations += _each_at(fit.problem.linked(fit.nulls), chosen)
        descriptions.append(describe_test(fit.spec, chosen))
    for part, text in texts:
        own = read_equations(fit.problem, text, part)
        equations += own
        descriptions.append(_checked_description(fit, text, np.array([e.weights for e in own])))
    what = "; ".join(descriptions)
    equations = _independent(equations, what)
    _warn_unconverged(fit)
    value = _statistic(fit.estimate.cov, fit.theta, equations, what)
    return chi_square_test(value, len(equations), f"Wald test of {what}", fit.df)


def _checked_description(fit: PointEstimate, text: str, weights: Array) -> str:
    """A hypothesis with the parts in which it was read, if the fit can test it."""
    problem, used = fit.problem, np.flatnonzero(weights.any(axis=0)).tolist()
    curved = [i for i, constant in problem.constants.items() if constant.link != Identity()]
    if refused := [i for i in used if i in curved or problem.labels[i][0] == "group"]:
        raise ValueError(
            f"{listing(problem.names(refused))} cannot enter a linear hypothesis, since its "
            "estimate is far from normal. See its interval in conf_int()."
        )
    check_estimable(fit.spec, weights, text)
    parts = list(dict.fromkeys(problem.labels[i][0] for i in used))
    return f"{text.strip()}, in {listing(parts)}{where_tested(fit.spec, used, touched_terms)}"


def _independent(equations: list[Equation], what: str) -> list[Equation]:
    """The equations that do not follow from earlier ones."""
    weights, values = map(np.array, zip(*equations, strict=True))
    repeats = redundant_columns(weights.T)
    if (repeats != redundant_columns(np.vstack([weights.T, values]))).any():
        raise ValueError(f"The equations of {what} contradict each other.")
    return list(compress(equations, ~repeats))


def anova(fit: PointEstimate) -> pd.DataFrame:
    _warn_unconverged(fit)
    table = type_two_tests(fit)
    if lost := [f"{t} ({p})" for p, t in table.index[table["pvalue"].isna() & (table["df"] > 0)]]:
        warn(f"The covariance of {listing(lost)} is singular, so its test is NaN. {_SINGULAR}")
    return table


def score_test(fit: PointEstimate, terms: Terms) -> HypothesisTest:
    _require_flat(fit, "score_test")
    if split_equations(fit.spec, terms)[1]:
        raise ValueError("score_test takes the names of terms. For an equation, use wald_test.")
    chosen, settings = _tested(fit, terms), fit.settings
    restricted = fit.refit(settings.holding(chosen, fit.problem.linked(fit.nulls)[chosen]))
    _warn_unconverged(restricted)
    # What ended on a bound stays there, so that only the tested terms have a score.
    bound = [fit.problem.positions[label] for label in restricted.held]
    values = np.where(np.isnan(restricted.theta), 0.0, restricted.theta)
    released = settings.holding(bound, values[bound]).holding(chosen, np.nan)
    step, cov = fit.estimator.expand(fit.problem, released, values)
    # With no score left in the other parameters, the score test is the Wald test of one step.
    what = describe_test(fit.spec, chosen)
    value = _statistic(cov, step, _each_at(np.zeros(len(step)), chosen), what)
    return chi_square_test(value, len(chosen), f"Score test of {what}", fit.df)


def lr_test(large: PointEstimate, small: PointEstimate) -> HypothesisTest:
    for fit in (large, small):
        if not fit.estimator.has_likelihood:
            reason = f"it comes from {fit.estimator.title}, with no likelihood"
            raise Unavailable("likelihood-ratio test", reason)
        _require_flat(fit, "lr_test")
        if fit.problem.weights is not None or fit.problem.clusters is not None:
            raise ValueError(
                "With sampling weights or clusters the likelihood ratio is not χ². Use wald_test "
                "or score_test."
            )
    require_same_rows({"this fit": large, "the smaller fit": small})
    df = large.size - small.size
    if (
        df <= 0
        or not large.family.contains(small.family)
        or not is_nested(small.problem, small.settings.fixed, large.problem, large.settings.fixed)
    ):
        raise ValueError(
            "The argument must be nested in this fit: the same family and link, with fewer terms. "
            "Call lr_test on the larger fit, or use ps.compare for models that are not nested."
        )
    _warn_unconverged(large, small)
    value, description = (
        max(2 * (large.estimate.llf - small.estimate.llf), 0.0),
        "Likelihood-ratio test",
    )
    # The errors of two like models mostly cancel.
    if abs(error := 2 * (large.llf_error - small.llf_error)) > max(1.0, 0.1 * value):
        warn(
            f"Laplace's approximation makes this statistic, {value:.1f}, about {abs(error):.1f} "
            f"too {'low' if error > 0 else 'high'}. Compare posteriors from sample() instead.",
            MisfitWarning,
        )
    if large.problem.terms.get("group") != small.problem.terms.get("group"):
        description += " (conservative, since a variance of zero is on the boundary)"
    if limited := _put_on_limits(large, small):
        return boundary_test(
            value, df, f"{description}, allowing for {listing(limited)} on its limit"
        )
    return chi_square_test(value, df, description)


def _put_on_limits(large: PointEstimate, small: PointEstimate) -> list[str]:
    """The constants that the large fit estimates, and the small one lacks or holds on a limit."""
    on_limit = dict(
        zip(small.problem.labels, small.problem.bounds.touching(small.settings.fixed), strict=True)
    )
    return [
        constant.term
        for i, constant in large.problem.constants.items()
        if large.settings.free[i] and on_limit.get(constant.label, True)
    ]


def _require_flat(fit: PointEstimate, name: str) -> None:
    if fit.settings.penalty is not None:
        raise ValueError(f"{name} needs maximum likelihood fits. Refit with priors='flat'.")
