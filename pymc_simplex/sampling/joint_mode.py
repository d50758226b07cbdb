"""A rough joint mode of coefficients and group effects, for any group structure.

The sampler's coordinates are built around it. It need not be exact: it bears on the sampler's
speed, and not on the posterior.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag
from scipy.sparse.linalg import splu

from pymc_simplex._typing import Array
from pymc_simplex.families.derivatives import Derivatives
from pymc_simplex.fitting.choice import estimator_for
from pymc_simplex.fitting.estimate import Settings
from pymc_simplex.fitting.linear import Linear
from pymc_simplex.numerics.covariance import Covariance
from pymc_simplex.numerics.newton import invert
from pymc_simplex.problem.arrays import Problem
from pymc_simplex.problem.group_covariance import Spread, effect_covariance, report

_ROUNDS = 15


class JointMode(NamedTuple):
    theta: Array
    cov: Covariance  #: Of the coefficients, with the effects integrated out.
    effects: list[Array]
    #: How each block's effects follow the coefficients: ``(groups, effects, parameters)``.
    responses: list[Array]


def joint_mode(problem: Problem, settings: Settings) -> JointMode:
    """Alternate a fit given the effects, a joint scoring step, and an EM step for the spread."""
    spreads = [Spread.all_of(problem, k, settings.fixed) for k in range(len(problem.blocks))]
    effects = [np.zeros((len(block.levels), len(block.effects))) for block in problem.blocks]
    group = problem.slices["group"]
    theta = np.zeros(len(problem.labels))
    for spread in (spread for own in spreads for spread in own):
        theta[spread.positions] = np.where(
            spread.free, report((0.7 * spread.basis).tolist()), spread.fixed
        )
    linear, given = Linear.of(problem, settings), replace(settings, maxiter=20, tol=1e-3)
    estimator = estimator_for(_conditional(problem, effects))
    for _ in range(_ROUNDS):
        held = given.holding(range(group.start, group.stop), theta[group])
        theta = estimator.fit(_conditional(problem, effects), held).params
        theta, extra, effects, responses = _joint_step(problem, settings, linear, theta, effects)
        terms = problem.family.derivatives(problem.y, problem.predictors(theta, effects=effects))
        for k, own in enumerate(spreads):
            _update_spread(problem, k, own, theta, effects[k], terms)
        given = given.starting_at(theta)
    cov = estimator.expand(_conditional(problem, effects), held, theta).cov
    total = Covariance(np.hstack([cov.basis, extra.basis]), block_diag(cov.inner, extra.inner))
    return JointMode(theta, total, effects, responses)


def _conditional(problem: Problem, effects: Sequence[Array]) -> Problem:
    """The problem with the effects as offsets."""
    eta = problem.predictors(np.zeros(len(problem.labels)), effects=effects)
    offsets = {part: eta[part] for part in problem.family.parts}
    return replace(problem, rows=replace(problem.rows, offsets=offsets), blocks=())


def group_information(
    problem: Problem, index: int, terms: Derivatives, share: Array | float = 1.0
) -> Array:
    """What each group's rows say of its effects, shaped ``(groups, effects, effects)``."""
    block, z, codes = problem.blocks[index], problem.rows.loadings[index], problem.rows.codes[index]
    information = np.zeros((len(block.levels), z.shape[1], z.shape[1]))
    for j, k in np.ndindex(z.shape[1], z.shape[1]):
        if (weight := terms.pair(block.effects[j][0], block.effects[k][0])) is not None:
            information[:, j, k] = np.bincount(codes, share * weight * z[:, j] * z[:, k])
    return information


def _effect_design(problem: Problem, part: str) -> sparse.csr_array:
    """The sparse matrix that takes all effects, block after block, to the part's predictor."""
    n, pieces = problem.rows.n, []
    for block, z, codes in zip(
        problem.blocks, problem.rows.loadings, problem.rows.codes, strict=True
    ):
        own, q = np.array(block.columns(part), dtype=int), len(block.effects)
        where = (np.repeat(np.arange(n), len(own)), (codes[:, None] * q + own).ravel())
        pieces.append(
            sparse.csr_array((z[:, own].ravel(), where), shape=(n, len(block.levels) * q))
        )
    return sparse.hstack(pieces, format="csr")


def _joint_step(
    problem: Problem, settings: Settings, linear: Linear, theta: Array, effects: list[Array]
) -> JointMode:
    """One scoring step, whose ``cov`` is what the effects add to the coordinates' covariance."""
    family, u = problem.distribution, np.concatenate([own.ravel() for own in effects])
    eta = problem.predictors(theta, effects=effects)
    terms = family.derivatives(problem.y, eta)
    designs = {part: _effect_design(problem, part) for part in family.parts}
    precisions = [invert(effect_covariance(problem, block, theta)) for block in problem.blocks]
    shrinkage = sparse.block_diag(
        [
            sparse.kron(sparse.eye_array(len(own)), p)
            for own, p in zip(effects, precisions, strict=True)
        ],
        "csc",
    )
    lower, side = shrinkage, np.zeros((len(u), linear.size))
    for a in family.parts:
        for b in family.scored:
            if (weight := terms.pair(a, b)) is not None:
                if b in designs:
                    lower = lower + designs[a].T @ sparse.diags_array(weight) @ designs[b]
                side[:, linear.slices[b]] += designs[a].T @ (linear.matrices[b] * weight[:, None])
    prior = linear.penalty(settings, theta[None])
    ones = np.ones(problem.rows.n)
    block = family.constants_information(problem.y, eta, ones, linear.matrices, "expected")
    top = (
        linear.information(terms.information) + linear.place(problem, block) + prior.information[0]
    )
    gradient = sum(designs[part].T @ terms.score[part] for part in family.parts) - shrinkage @ u
    solver = splu(sparse.csc_array(lower), "MMD_AT_PLUS_A", options={"SymmetricMode": True})
    through, direct = solver.solve(side), solver.solve(gradient)
    cov = invert(top - side.T @ through)
    step = cov @ (linear.gradient(terms.score) + prior.gradient[0] - side.T @ direct)
    cuts = np.cumsum([own.size for own in effects])[:-1]

    def moved(length: float) -> tuple[float, Array, list[Array]]:
        new_u, new_theta = (
            u + length * (direct - through @ step),
            np.clip(theta + length * linear.basis @ step, *problem.bounds[:2]),
        )
        split = [
            v.reshape(own.shape) for v, own in zip(np.split(new_u, cuts), effects, strict=True)
        ]
        value = family.loglik(problem.y, problem.predictors(new_theta, effects=split)).sum()
        assert settings.penalty is not None
        value += settings.penalty(new_theta[None]).value[0] - new_u @ shrinkage @ new_u / 2
        return float(np.nan_to_num(value, nan=-np.inf)), new_theta, split

    with np.errstate(all="ignore"):
        best = max(map(moved, (0.0, 0.01, 0.1, 0.4, 1.0)), key=lambda candidate: candidate[0])
    pieces = zip(np.split(-through @ linear.projection, cuts), effects, strict=True)
    responses = [piece.reshape(*own.shape, -1) for piece, own in pieces]
    return JointMode(best[1], Covariance(linear.basis, cov - invert(top)), best[2], responses)


def _update_spread(
    problem: Problem,
    index: int,
    spreads: Sequence[Spread],
    theta: Array,
    effects: Array,
    terms: Derivatives,
) -> None:
    precision = invert(effect_covariance(problem, problem.blocks[index], theta))
    doubt = invert(group_information(problem, index, terms) + precision).mean(axis=0)
    cov = effects.T @ effects / len(effects) + doubt
    for spread in spreads:
        own = cov[np.ix_(spread.members, spread.members)] + 1e-4 * spread.basis @ spread.basis.T
        values = report(np.linalg.cholesky(own).tolist())
        theta[spread.positions] = np.where(spread.free, values, spread.fixed)
