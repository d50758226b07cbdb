"""A normal approximation to the group effects, given everything that is sampled before them.

Expand each row's log-likelihood to second order round the joint mode η̂, with score g and
information W. A row's predictor is r + zᵀu, where u is its group's effects and r is the rest. Then
the group's likelihood is exp(hᵀu − ½uᵀAu), a normal density in *information form*, with

    A = Σ zWzᵀ    and    h = Σ z(g + Wη̂) − Σ zW·r.

Under the prior N(0, Σ), u given the rest is normal with precision P = A + Σ⁻¹ and mean P⁻¹h.
Since h is linear in r, the sampler's coordinates for u can follow r at little cost.
"""

from typing import NamedTuple

import numpy as np

from pymc_simplex._typing import Array
from pymc_simplex.families.derivatives import Derivatives
from pymc_simplex.numerics.newton import invert
from pymc_simplex.problem.arrays import Problem
from pymc_simplex.problem.group_covariance import effect_covariance
from pymc_simplex.sampling.mode import JointMode


class InformationForm(NamedTuple):
    """A and h for each group of a block: h = constant − Σ slopes · r + correction · s."""

    information: Array  #: A, shaped ``(groups, effects, effects)``.
    constant: Array  #: ``(groups, effects)``
    slopes: dict[tuple[int, str], Array]  #: zW for an effect and a part: a weight for each row.
    #: With crossed factors: a slope in each straightened parameter s, along a last axis.
    correction: Array | None = None


def information_forms(
    problem: Problem, mode: JointMode, centre: Array, order: Array
) -> dict[int, InformationForm]:
    """The blocks' forms, those with fewer groups first.

    ``centre`` is the mode of the straightened parameters, which are sampled in this ``order``.
    """
    return _corrected(problem, mode, _one_by_one(problem, mode.theta, mode.effects), centre, order)


def _one_by_one(problem: Problem, theta: Array, effects: list[Array]) -> dict[int, InformationForm]:
    eta, shift = problem.predictors(theta, effects=effects), problem.location_shift(theta)
    terms = problem.family.derivatives(problem.y, eta)
    order = sorted(range(len(problem.blocks)), key=lambda k: len(problem.blocks[k].levels))
    forms = {}
    for place, index in enumerate(order):
        block, z = problem.blocks[index], problem.rows.loadings[index]
        weight = terms.information[block.parts[0], block.parts[0]]
        share = _share(problem, theta, index, order[place + 1 :], weight)
        slopes, constant = {}, np.empty(effects[index].shape)
        for k, (own, _) in enumerate(block.effects):
            by_row = share * z[:, k] * terms.score[own]
            for part in block.parts:
                if (pair := terms.pair(own, part)) is not None:
                    slopes[k, part] = share * z[:, k] * pair
                    by_row += slopes[k, part] * (eta[part] + shift.get(part, 0.0))
            constant[:, k] = np.bincount(problem.rows.codes[index], by_row)
        information = _group_information(problem, index, terms, share)
        forms[index] = InformationForm(information, constant, slopes)
    return forms


def _group_information(problem: Problem, index: int, terms: Derivatives, share: Array) -> Array:
    block, z, codes = problem.blocks[index], problem.rows.loadings[index], problem.rows.codes[index]
    information = np.zeros((len(block.levels), z.shape[1], z.shape[1]))
    for j, k in np.ndindex(z.shape[1], z.shape[1]):
        if (weight := terms.pair(block.effects[j][0], block.effects[k][0])) is not None:
            information[:, j, k] = np.bincount(codes, share * weight * z[:, j] * z[:, k])
    return information


def _corrected(
    problem: Problem,
    mode: JointMode,
    forms: dict[int, InformationForm],
    centre: Array,
    order: Array,
) -> dict[int, InformationForm]:
    """Make all but the last block follow the coefficients as the joint mode does.

    On its own a block would absorb all of a shift in the intercept, which crossed factors share.
    The joint mode moves u by R·dθ, which needs dh = PR·dθ. The slopes supply −Σ zW·dr of that,
    and the correction is the remainder.
    """
    rows, identity = problem.rows, np.eye(len(mode.theta))
    # dr/dθ for each part.
    moves = {part: x @ identity[problem.slices[part]] for part, x in rows.matrices.items()}
    for index in list(forms)[:-1]:
        form, block, codes = forms[index], problem.blocks[index], rows.codes[index]
        precision = form.information + invert(effect_covariance(problem, block, mode.theta))
        correction = precision @ mode.responses[index]
        for (k, part), slope in form.slopes.items():
            np.add.at(correction[:, k], codes, slope[:, None] * moves[part])
        for k, (part, _) in enumerate(block.effects):
            moves[part] += mode.responses[index][codes, k] * rows.loadings[index][:, k, None]
        # The responses are slopes in θ, which for a constant is on another scale than s.
        correction[..., list(problem.constants)] = 0.0
        correction = correction[..., order]
        constant = form.constant - correction @ centre[order]
        forms[index] = form._replace(constant=constant, correction=correction)
    return forms


def _share(problem: Problem, theta: Array, index: int, later: list[int], weight: Array) -> Array:
    """The share of each row's information left for a block once later ones are integrated out.

    An effect of variance v that is shared by rows of total information w leaves w/(1 + vw).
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
