"""Newton's method for SGB regression, and what it means to end on each of its bounds."""

import numpy as np

from pymc_simplex._typing import Array
from pymc_simplex.errors import listing
from pymc_simplex.families.compositions.sgb import LEAST_A
from pymc_simplex.fitting.estimate import Estimate, Estimator, Expansion, Settings, not_converged
from pymc_simplex.fitting.scoring.estimator import on_prior_constraint
from pymc_simplex.fitting.sgb.objective import Objective
from pymc_simplex.numerics.newton import Ascent
from pymc_simplex.problem.arrays import Problem

# A sample this small can have a second maximum, with a larger a.
_FEW_ROWS = 200
_LARGE_A = 4.0


class SGBNewton(Estimator):
    key = "sgb"
    title = "Newton's method"
    cov_types = ("robust", "model", "bias_reduced")

    def fit(self, problem: Problem, settings: Settings) -> Estimate:
        objective = Objective.of(problem, settings)
        ascent = _best_ascent(objective)
        z, iterations, unbounded = ascent.z, int(ascent.iterations), objective.unbounded(ascent.z)
        warnings = [*_at_lower_bounds(objective, z), *_without_maximum(objective, z)]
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


def _at_lower_bounds(objective: Objective, z: Array) -> list[str]:
    low, names = objective.on_bounds(z)[0], np.array(objective.problem.terms["shape"])
    warnings, constrained = [], list(names[1:][low[1:]])
    if low[0] and objective.least_a > LEAST_A:
        constrained.append(names[np.nanargmin(objective.fixed)])
    elif low[0]:
        warnings.append(
            "The shape a ended on its lower bound: the data prefer the logistic-normal limit, in "
            "which the log-ratios are normal. The fit is valid, and its standard errors are "
            "conditional on the bound. The intercepts and the p have no meaning one by one."
        )
    if constrained:
        warnings.append(
            f"The constraint a·p ≥ {objective.family.bound:g} is active for "
            f"{listing(constrained)}: the data prefer heavier tails than it allows. The standard "
            "errors are conditional on the bound; a smaller bound= relaxes it."
        )
    return warnings


def _without_maximum(objective: Objective, z: Array) -> list[str]:
    names = np.array(objective.problem.terms["shape"])[objective.on_bounds(z)[1]]
    if not names.size:
        return []
    subject = f"shape {names[0]} grows" if names.size == 1 else f"shapes {listing(names)} grow"
    lost = objective.problem.names(np.flatnonzero(objective.unbounded(z)))
    return [
        f"The {subject} without limit, so the likelihood has no maximum and the fit stopped where "
        f"it is flat. There is no estimate or standard error for {listing(lost, 12)}. The other "
        "coefficients and the fitted compositions are usable. A prior keeps the shapes finite: "
        "fit(priors='default')."
    ]
