"""Newton's method for SGB regression, and what it means to end on each of its bounds."""

from dataclasses import replace

import numpy as np

from pymc_simplex._typing import Array
from pymc_simplex.errors import listing
from pymc_simplex.families.compositions.sgb import LEAST_A, A
from pymc_simplex.fitting.estimate import Estimate, Estimator, Expansion, Settings, not_converged
from pymc_simplex.fitting.scoring.estimator import on_prior_constraint
from pymc_simplex.fitting.sgb.objective import MOST_A, Objective
from pymc_simplex.numerics.newton import Ascent
from pymc_simplex.problem.arrays import Problem

# A sample this small can have a second maximum, with a larger a.
_FEW_ROWS = 200
_LARGE_A = 4.0
# With more rows than this, and ten for each term, a small a is far better than the limit.
_ROWS_FOR_LIMIT = 100
# The search for the limit stops once the log-likelihood has fallen this far.
_HOPELESS = 10.0

_FOR_COVARIANCE = "Use LogisticNormalRegression instead, or compare_families()."
_FOR_TAILS = "Use FractionalMultinomialRegression instead, which assumes no distribution."


class SGBNewton(Estimator):
    key = "sgb"
    title = "Newton's method"
    cov_types = ("robust", "model", "bias_reduced")

    def fit(self, problem: Problem, settings: Settings) -> Estimate:
        objective = Objective.of(problem, settings)
        ascent = _best_ascent(objective)
        z, iterations, unbounded = ascent.z, int(ascent.iterations), objective.unbounded(ascent.z)
        warnings = _on_bounds(objective, z) + _higher_in_the_limit(objective, ascent)
        warnings += on_prior_constraint(problem, objective.linear, z[: objective.linear.size])
        if not ascent.converged:
            remedy = "Raise maxiter, or hold a with fixed={('shape', 'a'): 1}."
            warnings.append(not_converged(iterations, remedy))
        with np.errstate(all="ignore"):
            cov, llf = (
                objective.expansion(z, objective.constraints.touching(z)).cov,
                objective.loglik(z),
            )
        return Estimate(
            params=objective.to_params(z),
            cov=cov,
            llf=llf,
            converged=bool(ascent.converged) and not unbounded.any(),
            iterations=iterations,
            warnings=warnings,
            cautions=objective.support.cautions if settings.is_sandwich else [],
            extras={"unbounded": np.flatnonzero(unbounded)} if unbounded.any() else {},
        )

    def expand(self, problem: Problem, settings: Settings, theta: Array) -> Expansion:
        objective = Objective.of(problem, settings)
        z = objective.from_params(theta)
        held = np.zeros(len(z), dtype=bool)
        # A score test must stay on an active constraint, which ties a p to a and so cannot be
        # fixed as a parameter. A posterior spreads away from it, so a prior frees every direction.
        if settings.penalty is None:
            held[objective.linear.size :] = np.logical_or(*objective.on_bounds(z))[objective.free]
        return objective.expansion(z, held)


def _best_ascent(objective: Objective) -> Ascent:
    """Climb once, and where that ends at a limit of the family, look for a proper maximum."""
    first = objective.climb(objective.start())
    low, high = objective.on_bounds(first.z)
    is_guided = not objective.free[0] or not np.isnan(objective.settings.start).all()
    if is_guided or objective.problem.rows.n > _FEW_ROWS or not (low[0] or high.any()):
        return first
    second = objective.climb(objective.start(_LARGE_A))
    is_proper = second.converged and not objective.on_bounds(second.z)[1].any()
    return second if is_proper and second.value > first.value + 1e-6 else first


def _on_bounds(objective: Objective, z: Array) -> list[str]:
    """One warning: which bounds the fit ended on, what still holds, and what to use instead."""
    (low, high), names = objective.on_bounds(z), np.array(objective.problem.terms["shape"])
    constrained, causes = list(names[1:][low[1:]]), []
    is_normal = low[0] and objective.least_a <= LEAST_A
    if is_normal:
        causes.append(
            "The shape a ended on its lower bound: the data prefer the logistic-normal limit, in "
            "which the log-ratios are normal."
        )
    elif low[0]:
        constrained.append(names[np.nanargmin(objective.fixed)])
    if constrained:
        causes.append(
            f"The constraint a·p ≥ {objective.family.bound:g} is active for "
            f"{listing(constrained)}: the data prefer heavier tails than it allows, and a smaller "
            "bound= relaxes it."
        )
    if high.any():
        grow = "shape {} grows" if high.sum() == 1 else "shapes {} grow"
        lost = objective.problem.names(np.flatnonzero(objective.unbounded(z)))
        causes.append(
            f"The {grow.format(listing(names[high]))} without limit, so the likelihood has no "
            "maximum and the fit stopped where it is flat. There is no estimate or standard error "
            f"for {listing(lost, 12)}."
        )
    if not causes:
        return []
    if high.any():
        holds = (
            "The slopes and the fitted compositions are usable, but not their tests or "
            "intervals: wald_test and lr_test can reject a true null several times too often."
        )
    else:
        holds = (
            "The slopes, the fitted compositions and the tests of terms hold, with standard errors "
            "that are conditional on the bound. Tests of the shapes and the intercepts do not."
        )
    instead = _FOR_TAILS if (constrained and not high.any()) or high[0] else _FOR_COVARIANCE
    return [" ".join([*causes, holds, instead])]


def _higher_in_the_limit(objective: Objective, ascent: Ascent) -> list[str]:
    """Follow the best fit for each a up to the largest, which is nearly the limit."""
    problem, settings = objective.problem, objective.settings
    is_plain = objective.free.all() and settings.penalty is None and ascent.converged
    z, place, value = ascent.z, objective.linear.size, float(ascent.value)
    if not is_plain or objective.on_bounds(z)[1][0]:
        return []
    terms, fitted = len(problem.terms[problem.family.parts[0]]), np.exp(z[place])
    if problem.rows.n > max(_ROWS_FOR_LIMIT, 10 * terms) and fitted < _LARGE_A / 2:
        return []
    for a in (a for a in (_LARGE_A, 12.0, 40.0, MOST_A) if a > fitted):
        held = replace(settings.holding([problem.positions[A]], a), tol=1e-4, maxiter=40)
        nearer = Objective.of(problem, held)
        step = nearer.climb(np.delete(z, place))
        z = np.insert(step.z, place, np.log(a))
        if step.value < value - _HOPELESS:
            return []
    if (gain := step.value - value) < 0.01:
        return []
    return [
        f"The log-likelihood is higher by {gain:.2g} as the shape a grows without limit, so this "
        "fit is only a local maximum. Its tests and its AIC are not reliable. "
        f"{_FOR_TAILS}"
    ]
