"""The estimator of a mixed model: maximum marginal likelihood by adaptive quadrature."""

from dataclasses import replace

import numpy as np

from pymc_simplex._typing import Array
from pymc_simplex.errors import FormulaError, listing
from pymc_simplex.fitting.deletion import cluster_deletions, cooks_distances
from pymc_simplex.fitting.estimate import (
    Estimate,
    Estimator,
    Expansion,
    Settings,
    at_limits,
    no_finite_estimate,
    not_converged,
)
from pymc_simplex.fitting.mixed.marginal import Groups
from pymc_simplex.fitting.mixed.search import SCHEDULES, SETTLED, Search
from pymc_simplex.fitting.scoring.estimator import on_prior_constraint
from pymc_simplex.fitting.scoring.likelihood import Likelihood, log_base
from pymc_simplex.numerics.newton import invert
from pymc_simplex.problem.arrays import Problem
from pymc_simplex.problem.group_covariance import report


class Quadrature(Estimator):
    key = "quadrature"
    title = "adaptive Gauss–Hermite quadrature"
    cov_types = ("model", "robust")

    def fit(self, problem: Problem, settings: Settings) -> Estimate:
        check_structure(problem)
        search = Search.of(problem, settings)
        with np.errstate(all="ignore"):
            ascent, moved = search.climb(search.from_params(_start(problem, settings, search)))
            u, grid, linear = ascent.z[0], search.grid, search.marginal.linear
            theta, iterations = search.to_params(u), int(ascent.iterations[0])
            assert grid is not None
            constraints = search.constraints()
            (_, cov), groups = search.expansion(u, grid, constraints and constraints.touching(u))
            llf = float(search.marginal.integrate(*search.split(u), grid)[0].value) + log_base(
                problem
            )
        warnings = on_prior_constraint(problem, linear, u[: linear.size])
        held, on_bounds = _settle_on_bounds(search, theta)
        warnings += on_bounds
        step = ascent.step[0, : linear.size]
        runaway = bool(ascent.converged[0] and linear.runaway(step, settings.tol))
        converged = moved < 10 * SETTLED and not runaway
        if runaway:
            remedy = "Drop or merge the terms, or add a weak prior with fit(priors='default')."
            warnings.append(no_finite_estimate(linear.movers(problem, step), remedy))
        elif not converged:
            other = "raise maxiter" if iterations >= settings.maxiter else "simplify the model"
            remedy = f"It had not settled at {grid.nodes} nodes. Use sample(), or {other}."
            warnings.append(not_converged(iterations, remedy))
        note = f"The quadrature used {grid.nodes} nodes for each effect."
        if converged and moved > SETTLED:
            note += f" The last rise in their number moved the fit by {moved:.1g} standard errors."
        with np.errstate(all="ignore"):
            extras = _group_extras(search, u, groups)
        notes = [*at_limits(problem, settings, theta), note]
        cautions = search.support.cautions if settings.cov_type == "robust" else []
        return Estimate(
            theta, cov.without(held), llf, converged, iterations, warnings, notes, cautions, extras
        )

    def expand(self, problem: Problem, settings: Settings, theta: Array) -> Expansion:
        search = Search.of(problem, settings)
        u, nodes = search.from_params(theta), SCHEDULES[len(problem.blocks[0].effects)][-2]
        with np.errstate(all="ignore"):
            # Away from the maximum, the observed cross terms can leave next to no information.
            return search.expansion(u, search.adapt(u, nodes, refinements=2), apart=True)[0]


def _settle_on_bounds(search: Search, theta: Array) -> tuple[list[int], list[str]]:
    """Put what reached a bound exactly on it, and give its positions and a warning."""
    problem, vanished = search.marginal.problem, search.vanished(theta)
    held = vanished or search.singular(theta)
    if vanished:
        sds = [i for i in vanished if problem.limits(problem.labels[i])[0] == 0]
        # An effect that does not vary has no correlation.
        theta[vanished], theta[sds] = np.nan, 0.0
        return held, [
            f"{listing([problem.labels[i][1] for i in sds])} is estimated at zero: the groups "
            "differ no more than chance allows. Drop the effect, or use sample()."
        ]
    if held:
        return held, [
            f"{listing([problem.labels[i][1] for i in held])} is on a bound: the covariance of the "
            "effects is singular. Use independent effects (||), drop one, or use sample()."
        ]
    return [], []


def check_structure(problem: Problem) -> None:
    """Refuse the group structures that quadrature cannot integrate."""
    block = problem.blocks[0]
    if len(problem.blocks) > 1 or block.parts != ["mean"] or len(block.effects) not in SCHEDULES:
        raise FormulaError(
            "fit() handles one grouping factor, with up to three effects in the mean of a single "
            "proportion, and none for a composition. Use sample() (--bayes on the command line) "
            "for this model: it handles any group terms."
        )


def _start(problem: Problem, settings: Settings, search: Search) -> Array:
    """The fit without groups or priors, and standard deviations of moderate size.

    Where that fit does not exist, as under separation, its own starting values serve.
    """
    group = problem.slices["group"]
    plain = replace(settings.holding(range(group.start, group.stop), 0.0), maxiter=30, penalty=None)
    likelihood = Likelihood.of(replace(problem, blocks=()), plain, problem.y[None])
    ascent = likelihood.maximise()
    z = ascent.z if likelihood.succeeded(ascent)[0] else likelihood.start()
    theta = likelihood.linear.to_params(z[0])
    scatter = np.std(
        problem.family.start_location(problem.y)["mean"] - problem.predictors(theta)["mean"]
    )
    for spread in search.spreads:
        theta[spread.positions] = report(
            (spread.basis * scatter / np.sqrt(2 * spread.size)).tolist()
        )
    return settings.first_guess(theta)


def _group_extras(search: Search, u: Array, groups: Groups) -> dict[str, Array]:
    """The effects' conditional means and covariances, and the means' slopes in the coefficients."""
    linear, factor = search.marginal.linear, search.split(u)[1]
    return {
        "effect_mean": groups.mean @ factor.T,
        "effect_cov": factor @ groups.cov @ factor.T,
        "effect_slopes": factor @ groups.slopes[..., : linear.size] @ linear.projection,
        **_group_influence(search, u, groups),
    }


def _group_influence(search: Search, u: Array, groups: Groups) -> dict[str, Array]:
    """Each group's leverage and Cook's distance, from a linear mixed model at its effects."""
    marginal, (z, factor) = search.marginal, search.split(u)
    problem, starts = marginal.problem, marginal.ends[:-1]
    x, loadings = marginal.linear.matrices["mean"], problem.rows.loadings[0] @ factor
    eta = marginal.linear.predictors(z)
    eta["mean"] += (loadings * groups.mean[problem.rows.codes[0]]).sum(axis=1)
    weights = problem.family.derivatives(problem.y, eta).information["mean", "mean"][:, None]

    def by_group(left: Array, right: Array) -> Array:
        return np.stack(
            [np.add.reduceat(left * weights * c[:, None], starts) for c in right.T], axis=-1
        )

    if not x.shape[1]:
        return dict.fromkeys(("leverage", "cooks_distance"), np.zeros(len(starts)))
    cross = by_group(x, loadings)
    own = by_group(x, x) - cross @ invert(
        by_group(loadings, loadings) + np.eye(len(factor))
    ) @ cross.swapaxes(1, 2)
    total = own.sum(axis=0)
    changes, leverages = cluster_deletions(
        own, total, groups.scores[:, marginal.linear.slices["mean"]]
    )
    return {"leverage": leverages, "cooks_distance": cooks_distances(changes, total)}
