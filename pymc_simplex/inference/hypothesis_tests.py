"""Wald, score and likelihood-ratio tests of a point estimate."""

import numpy as np

from pymc_simplex.diagnostics.hypotheses import (
    HypothesisTest,
    boundary_test,
    chi_square_test,
    is_nested,
    quadratic_form,
)
from pymc_simplex.errors import ConvergenceWarning, Unavailable, listing, warn
from pymc_simplex.inference.comparison import require_same_rows
from pymc_simplex.inference.point import PointEstimate
from pymc_simplex.problem.terms import Terms, check_testable, describe_test, positions_of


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


def wald_test(fit: PointEstimate, terms: Terms) -> HypothesisTest:
    chosen = _tested(fit, terms)
    names = fit.problem.names(chosen)
    _warn_unconverged(fit)
    value = quadratic_form(
        fit.theta - fit.problem.linked(fit.nulls), fit.estimate.cov, chosen, names
    )
    return chi_square_test(
        value, len(chosen), f"Wald test of {describe_test(fit.spec, chosen)}", fit.df
    )


def score_test(fit: PointEstimate, terms: Terms) -> HypothesisTest:
    _require_flat(fit, "score_test")
    chosen = _tested(fit, terms)
    names, settings = fit.problem.names(chosen), fit.settings
    restricted = fit.refit(settings.holding(chosen, fit.problem.linked(fit.nulls)[chosen]))
    _warn_unconverged(restricted)
    # What ended on a bound stays there, so that only the tested terms have a score.
    bound = [fit.problem.positions[label] for label in restricted.held]
    values = np.where(np.isnan(restricted.theta), 0.0, restricted.theta)
    released = settings.holding(bound, values[bound]).holding(chosen, np.nan)
    step, cov = fit.estimator.expand(fit.problem, released, values)
    # With no score left in the other parameters, the score test is the Wald test of one step.
    value = quadratic_form(step, cov, chosen, names)
    return chi_square_test(
        value, len(chosen), f"Score test of {describe_test(fit.spec, chosen)}", fit.df
    )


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
