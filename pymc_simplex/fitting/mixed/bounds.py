"""Spreads that end on a bound: finding them, and saying what they mean."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from pymc_simplex._typing import Array, Predictors
from pymc_simplex.errors import listing
from pymc_simplex.fitting.mixed.coordinates import ZERO, Coordinates
from pymc_simplex.numerics.small_matrices import pairs
from pymc_simplex.problem.arrays import Problem
from pymc_simplex.problem.group_covariance import Spread

# The level of the test that groups differ in a part where the model does not let them.
_LEVEL = 0.01


def settle_on_bounds(coordinates: Coordinates, theta: Array) -> list[int]:
    """Put what reached a bound exactly on it, and give its positions."""
    held = []
    for spread in coordinates.spreads:
        vanished = _vanished(spread, theta)
        held += vanished or _singular(spread, theta)
        # An effect that does not vary has no correlation.
        theta[vanished] = [
            0.0 if i in spread.positions[: spread.size] else np.nan for i in vanished
        ]
    return held


def _vanished(spread: Spread, theta: Array) -> list[int]:
    """The free standard deviations that are zero, and the correlations that they void."""
    sizes = np.linalg.norm(np.linalg.inv(spread.basis), axis=0)
    zero = theta[spread.positions[: spread.size]] * sizes < ZERO
    # Beside a first effect that varies, the boundary is reached by a correlation, not by a zero.
    if not zero[0]:
        return []
    voided = [zero[i] or zero[j] for i, j in pairs(spread.size)]
    gone = np.append(zero, voided).astype(bool) & spread.free
    return [int(position) for position in np.array(spread.positions)[gone]]


def _singular(spread: Spread, theta: Array) -> list[int]:
    """The free correlations, if the covariance has lost rank."""
    values, free = theta[spread.positions], spread.free[spread.size :]
    if not (values[: spread.size].all() and free.any()):
        return []
    if np.linalg.eigvalsh(spread.standardised_covariance(values))[0] > ZERO**2:
        return []
    return [i for i, own in zip(spread.positions[spread.size :], free, strict=True) if own]


def bound_warnings(
    problem: Problem, theta: Array, held: Sequence[int], score: Predictors
) -> list[str]:
    """``score`` holds each row's, by part."""
    found = []
    for index, block in enumerate(problem.blocks):
        own = [i for i in held if problem.labels[i][1] in block.terms]
        if zero := [problem.labels[i][1] for i in own if problem.limits(problem.labels[i])[0] == 0]:
            found.append(
                f"{listing(zero)} {_is(zero)} estimated at zero, which is a valid fit: there the "
                f"groups differ no more than chance allows. {_advice(problem, index, score)}"
            )
        if edge := [problem.labels[i][1] for i in own if theta[i] != 0 and not np.isnan(theta[i])]:
            found.append(
                f"{listing(edge)} {_is(edge)} on a bound, which is a valid fit: the covariance of "
                "the effects is singular. Use independent effects (||), drop one, or use sample()."
            )
    return found


def _is(names: Sequence[str]) -> str:
    return "is" if len(names) == 1 else "are"


def _is_fixed_term(problem: Problem, index: int) -> bool:
    """Whether the coefficients can give each group a level of its own, here an arbitrary one."""
    block = problem.blocks[index]
    x, levels = problem.rows.matrices[block.parts[0]], np.cos(problem.rows.codes[index] + 1.0)
    if x.shape[1] < len(block.levels):
        return False
    return np.allclose(x @ np.linalg.lstsq(x, levels)[0], levels)


def _advice(problem: Problem, index: int, score: Predictors) -> str:
    factor, family = problem.blocks[index].factor, problem.family
    if _is_fixed_term(problem, index):
        return f"The fixed terms already give each group of {factor} its own level: keep just one."
    used = {block.formula for block in problem.blocks if block.factor == factor}
    parts = [part for part in family.parts if family.formula_of(part) not in used]
    limit = -special.ndtri(_LEVEL / max(len(parts), 1))
    found = [p for p in parts if _heterogeneity(score[p], problem.rows.codes[index]) > limit]
    if not (formulas := list(dict.fromkeys(map(family.formula_of, found)))):
        return "Drop the effect, or use sample()."
    noun = "parts" if len(formulas) > 1 else "part"
    return f"But they do differ in the {listing(formulas)} {noun}, so put (1 | {factor}) there."


def _heterogeneity(score: Array, codes: Array) -> float:
    """The z of the score test that a part has no group effects (Commenges and Andersen 1995).

    It sums sᵢsⱼ over the pairs of rows within groups, and such terms are uncorrelated without them.
    """
    first, second, fourth = (np.bincount(codes, score**power) for power in (1, 2, 4))
    variance = 2 * np.sum(second**2 - fourth)
    return float(np.sum(first**2 - second) / np.sqrt(variance)) if variance > 0 else 0.0
