"""A normal approximation to the posterior, from which the sampler's coordinates are built."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pymc_simplex._typing import Array
from pymc_simplex.bayes.densities import Gamma
from pymc_simplex.bayes.joint_prior import JointPrior
from pymc_simplex.bayes.priors import Prior
from pymc_simplex.fitting.calculus import jacobian
from pymc_simplex.fitting.covariance import Covariance
from pymc_simplex.fitting.estimate import Estimator, Settings
from pymc_simplex.fitting.joint_mode import JointMode, group_information, joint_mode, pair_weight
from pymc_simplex.fitting.newton import invert
from pymc_simplex.fitting.problem import Problem
from pymc_simplex.fitting.spread import effect_covariance


class Frame(NamedTuple):
    """One part's free parameters, as centre + regression · (earlier ones) + root · z."""

    centre: Array
    regression: Array | None
    root: Array
    #: What each coefficient gains when the part's drift falls by one.
    lever: Array


class Pull(NamedTuple):
    """The rows' pull on a block's effects, linear in the predictors that the rest supplies."""

    information: Array  #: ``(groups, effects, effects)``
    constant: Array  #: ``(groups, effects)``
    slopes: dict[tuple[int, str], Array]  #: For an effect and a part: a weight for each row.
    #: With crossed factors: a further pull for each straightened parameter, along a last axis.
    lean: Array | None = None


@dataclass(frozen=True, eq=False)
class Geometry:
    theta: Array
    cov: Covariance
    frames: dict[str, Frame]
    #: In the order in which the blocks are sampled, each given those before it.
    pulls: dict[int, Pull]


def _with_mode(prior: JointPrior) -> JointPrior:
    """The prior, with any gamma density that is infinite at zero moved to its mode in logs."""
    priors = dict(prior.priors)
    for i, density in prior.densities.items():
        if isinstance(density, Gamma) and density.alpha < 1:
            priors[prior.problem.labels[i]] = Prior(
                "Gamma", alpha=density.alpha + 1, beta=density.beta
            )
    return replace(prior, priors=priors)


def approximate(prior: JointPrior, estimator: Estimator) -> Geometry:
    problem = prior.problem
    settings = Settings(
        prior.fixed, np.full(len(prior.fixed), np.nan), penalty=_with_mode(prior), tol=1e-4
    )
    with np.errstate(all="ignore"):
        if problem.blocks:
            mode = joint_mode(problem, settings, estimator)
            pulls = _leaning(prior, mode, _pulls(problem, mode.theta, mode.effects))
            return Geometry(mode.theta, mode.cov, _frames(prior, mode.theta, mode.cov), pulls)
        theta = estimator.fit(problem, settings).params
        cov = estimator.expand(problem, settings, theta).cov
        return Geometry(theta, cov, _frames(prior, theta, cov), {})


def _free_positions(prior: JointPrior) -> dict[str, Array]:
    """Each part's free parameters, in the order in which the parts are sampled."""
    problem, positions = prior.problem, np.arange(len(prior.free))
    spans = {p: problem.slices[p] for p in (*problem.family.constants, *problem.family.parts)}
    return {part: positions[span][prior.free[span]] for part, span in spans.items()}


def _frames(prior: JointPrior, theta: Array, cov: Covariance) -> dict[str, Frame]:
    """A block Cholesky factorisation, in log constants and drift-free coefficients."""
    problem, family = prior.problem, prior.problem.family
    logged = np.array([part in family.constants for part, _ in problem.labels])
    lever = _levers(prior)

    def straighten(theta: Array) -> Array:
        return np.where(
            logged, np.log(np.where(logged, theta, 1)), theta + lever * prior.drift(theta)
        )

    first, centre = jacobian(straighten, theta), straighten(theta)
    own = _free_positions(prior)
    order = np.concatenate(list(own.values()))
    root = cholesky(Covariance(first @ cov.basis, cov.inner), order)
    frames, done = {}, 0
    for part, positions in own.items():
        here, before = slice(done, done + len(positions)), slice(0, done)
        # Dependence too weak to slow the sampler is left out, which keeps the graph small.
        linked = (root[here, before] ** 2).sum(axis=1) > 0.05 * (root[here] ** 2).sum(axis=1)
        mean, regression = centre[positions], None
        if linked.any():
            regression = np.linalg.solve(root[before, before].T, root[here, before].T).T
            mean = mean - regression @ centre[order[before]]
        frames[part] = Frame(mean, regression, root[here, here], lever[positions])
        done = here.stop
    return frames


def _levers(prior: JointPrior) -> Array:
    lever = np.zeros(len(prior.fixed))
    for part, factor in prior.problem.factors.items():
        span = prior.problem.slices[part]
        own = (prior.free & ~prior.positive)[span]
        target = np.linalg.solve(factor.T, prior.problem.rows.matrices[part].mean(axis=0))
        sizes = np.linalg.norm(factor[:, own], axis=0)
        lever[span][own] = np.linalg.lstsq(factor[:, own] / sizes, target)[0] / sizes
    return lever


def cholesky(cov: Covariance, positions: Array) -> Array:
    if not (np.isfinite(cov.matrix).all() and np.diag(cov.matrix)[positions].all()):
        raise ValueError(
            "The posterior has no mode to start from, so it is probably improper. Use "
            "priors='default', or check the fixed values."
        )
    return cov.root(positions)


def _pulls(problem: Problem, theta: Array, effects: list[Array]) -> dict[int, Pull]:
    family, eta = problem.family, problem.predictors(theta, effects=effects)
    terms, drift = family.derivatives(problem.y, eta), family.drift(eta)
    order = sorted(range(len(problem.blocks)), key=lambda k: len(problem.blocks[k].levels))
    pulls = {}
    for place, index in enumerate(order):
        block, z, codes = (
            problem.blocks[index],
            problem.rows.loadings[index],
            problem.rows.codes[index],
        )
        weight = terms.information[block.parts[0], block.parts[0]]
        share = _share(problem, theta, index, order[place + 1 :], weight)
        slopes, constant = {}, np.empty(effects[index].shape)
        for k, (own, _) in enumerate(block.effects):
            pull = share * z[:, k] * terms.score[own]
            for part in block.parts:
                if (pair := pair_weight(terms, own, part)) is not None:
                    slopes[k, part] = share * z[:, k] * pair
                    pull += slopes[k, part] * (eta[part] + drift.get(part, 0.0))
            constant[:, k] = np.bincount(codes, pull)
        pulls[index] = Pull(group_information(problem, index, terms, share), constant, slopes)
    return pulls


def _leaning(prior: JointPrior, mode: JointMode, pulls: dict[int, Pull]) -> dict[int, Pull]:
    """Correct all but the last block to follow the coefficients as the joint mode does.

    On its own a block would absorb all of a shift in the intercept, which crossed factors share.
    """
    problem, theta, rows = prior.problem, mode.theta, prior.problem.rows
    order = np.concatenate(list(_free_positions(prior).values()))
    centre = (theta + _levers(prior) * prior.drift(theta))[order]
    identity = np.eye(len(theta))
    moves = {part: x @ identity[problem.slices[part]] for part, x in rows.matrices.items()}
    for index in list(pulls)[:-1]:
        pull, block, codes = pulls[index], problem.blocks[index], rows.codes[index]
        precision = pull.information + invert(effect_covariance(problem, block, theta))
        lean = precision @ mode.responses[index]
        for (k, part), slope in pull.slopes.items():
            np.add.at(lean[:, k], codes, slope[:, None] * moves[part])
        for k, (part, _) in enumerate(block.effects):
            moves[part] += mode.responses[index][codes, k] * rows.loadings[index][:, k, None]
        lean = lean[..., order]
        pulls[index] = pull._replace(constant=pull.constant - lean @ centre, lean=lean)
    return pulls


def _share(problem: Problem, theta: Array, index: int, later: list[int], weight: Array) -> Array:
    """The share of each row's information left for a block once later ones are integrated out.

    This is exact for nested intercepts, and a good guide for crossed ones.
    """
    rows, block, share = problem.rows, problem.blocks[index], np.ones(problem.rows.n)
    for k in reversed(later):
        other = problem.blocks[k]
        own = other.columns(block.parts[0])
        z, cov = (
            rows.loadings[k][:, own],
            effect_covariance(problem, other, theta)[np.ix_(own, own)],
        )
        cells = np.unique(
            rows.codes[index] * len(other.levels) + rows.codes[k], return_inverse=True
        )[1]
        share /= 1 + np.bincount(cells, share * weight * ((z @ cov) * z).sum(axis=1))[cells]
    return share
