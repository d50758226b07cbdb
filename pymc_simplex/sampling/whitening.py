"""A normal approximation to the posterior, from which the sampler's coordinates are built.

NUTS is fastest on a standard normal density. Three steps bring the parameters close to one:

1. *Straighten.* Each constant goes to its sampling scale, and a correlation matrix to free
   coordinates. Each coefficient takes in its share of the family's location shift, which removes
   its curved dependence on the constants. Call the result s.
2. *Approximate.* At the mode, s is nearly N(m, LLᵀ), by the delta method on the Laplace covariance.
3. *Whiten.* With z standard normal, s = m + Lz. PyMC holds each part as a variable of its own, so
   this is done block by block: given the earlier parts s₁, the next is
   s₂ = m₂ + L₂₁L₁₁⁻¹(s₁ − m₁) + L₂₂z₂.

The approximation bears on the sampler's speed alone, since each step's Jacobian is accounted for.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pymc_simplex._typing import Array
from pymc_simplex.fitting.choice import estimator_for
from pymc_simplex.fitting.estimate import Settings
from pymc_simplex.numerics import correlations
from pymc_simplex.numerics.calculus import jacobian
from pymc_simplex.numerics.covariance import Covariance
from pymc_simplex.priors.densities import Gamma
from pymc_simplex.priors.joint import JointPrior
from pymc_simplex.priors.prior import Prior
from pymc_simplex.problem.arrays import Problem
from pymc_simplex.sampling.conditional_effects import InformationForm, information_forms
from pymc_simplex.sampling.mode import joint_mode


class Whitening(NamedTuple):
    """A part's straightened free parameters: centre + regression · (earlier ones) + root · z."""

    centre: Array
    regression: Array | None
    root: Array
    #: The change in the coefficients that raises the part's predictor by one.
    intercept_direction: Array


@dataclass(frozen=True, eq=False)
class Approximation:
    theta: Array
    #: The straightened parameters: their mode, and their covariance.
    centre: Array
    cov: Covariance
    parts: dict[str, Whitening]
    #: In the order in which the blocks are sampled, each given those before it.
    effects: dict[int, InformationForm]


def approximate(prior: JointPrior) -> Approximation:
    problem, start = prior.problem, np.full(len(prior.fixed), np.nan)
    if len(set(prior.free[problem.correlations])) > 1:
        raise ValueError("In a posterior, fix all the correlations of the covariance or none.")
    settings = Settings(prior.fixed, start, penalty=_with_mode(prior), tol=1e-4)
    with np.errstate(all="ignore"):
        if problem.blocks:
            mode = joint_mode(problem, settings)
            theta, cov = mode.theta, mode.cov
        else:
            theta = estimator_for(problem).fit(problem, settings).params
            cov = estimator_for(problem).expand(problem, settings, theta).cov
        theta, directions = _off_limits(problem, theta, cov), _intercept_directions(prior)
        linked = problem.correlations

        def straighten(theta: Array) -> Array:
            straight = theta + directions * prior.location_shift(theta)
            for i, constant in problem.constants.items():
                if prior.free[i]:
                    value = constant.link.inverse(theta[..., i])
                    straight[..., i] = constant.sampling_scale.forward(value)
            if prior.free[linked].any():
                straight[..., linked] = correlations.coordinates(theta[..., linked])
            return straight

        centre, own = straighten(theta), _free_positions(prior)
        cov = Covariance(jacobian(straighten, theta) @ cov.basis, cov.inner)
        order = np.concatenate(list(own.values()))
        effects = information_forms(problem, mode, centre, order) if problem.blocks else {}
        return Approximation(theta, centre, cov, _whiten(own, centre, cov, directions), effects)


def _with_mode(prior: JointPrior) -> JointPrior:
    """The prior, with any gamma density that is infinite at zero moved to its mode in logs."""
    priors = dict(prior.priors)
    for i, density in prior.densities.items():
        if isinstance(density, Gamma) and density.alpha < 1:
            priors[prior.problem.labels[i]] = Prior(
                "Gamma", alpha=density.alpha + 1, beta=density.beta
            )
    return replace(prior, priors=priors)


def _off_limits(problem: Problem, theta: Array, cov: Covariance) -> Array:
    """A mode on a limit has no place on the sampling scale, so move it a standard error inside."""
    lower, upper = problem.bounds[:2]
    margin = np.fmin(np.sqrt(np.abs(np.diag(cov.matrix))), (upper - lower) / 4)
    return np.where(problem.bounds.present, np.clip(theta, lower + margin, upper - margin), theta)


def _free_positions(prior: JointPrior) -> dict[str, Array]:
    """Each part's free parameters, in the order in which the parts are sampled."""
    problem, positions = prior.problem, np.arange(len(prior.free))
    spans = {p: problem.slices[p] for p in (*problem.family.constant_terms, *problem.family.parts)}
    return {part: positions[span][prior.free[span]] for part, span in spans.items()}


def _whiten(
    own: dict[str, Array], centre: Array, cov: Covariance, directions: Array
) -> dict[str, Whitening]:
    order = np.concatenate(list(own.values()))
    root, parts, done = cholesky(cov, order), {}, 0
    for part, positions in own.items():
        here, before = slice(done, done + len(positions)), slice(0, done)
        # Dependence too weak to slow the sampler is left out, which keeps the graph small.
        linked = (root[here, before] ** 2).sum(axis=1) > 0.05 * (root[here] ** 2).sum(axis=1)
        mean, regression = centre[positions], None
        if linked.any():
            regression = np.linalg.solve(root[before, before].T, root[here, before].T).T
            mean = mean - regression @ centre[order[before]]
        parts[part] = Whitening(mean, regression, root[here, here], directions[positions])
        done = here.stop
    return parts


def _intercept_directions(prior: JointPrior) -> Array:
    """For each part, the least-squares coefficients of a column of ones on its free terms."""
    intercept_direction = np.zeros(len(prior.fixed))
    for part, factor in prior.problem.factors.items():
        span = prior.problem.slices[part]
        own = (prior.free & ~prior.positive)[span]
        target = np.linalg.solve(factor.T, prior.problem.rows.matrices[part].mean(axis=0))
        sizes = np.linalg.norm(factor[:, own], axis=0)
        intercept_direction[span][own] = np.linalg.lstsq(factor[:, own] / sizes, target)[0] / sizes
    return intercept_direction


def cholesky(cov: Covariance, positions: Array) -> Array:
    if not (np.isfinite(cov.matrix).all() and np.diag(cov.matrix)[positions].all()):
        raise ValueError(
            "The posterior has no mode to start from, so it is probably improper. Use "
            "priors='default', or check the fixed values."
        )
    return cov.root(positions)
