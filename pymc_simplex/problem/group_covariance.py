"""The covariance of group effects: as standard deviations and correlations, and as a factor."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import linalg

from pymc_simplex._typing import Array, Tensor
from pymc_simplex.design.rank import triangular_factor
from pymc_simplex.numerics.covariance import square_root
from pymc_simplex.numerics.small_matrices import Matrix, cholesky, dot, pairs, times, transpose
from pymc_simplex.problem.arrays import Block, Problem


def correlation_matrix(correlations: Sequence[Tensor], size: int) -> Matrix:
    matrix: Matrix = [[1.0] * size for _ in range(size)]
    for (i, j), value in zip(pairs(size), correlations, strict=True):
        matrix[i][j] = matrix[j][i] = value
    return matrix


def factor_of(reported: Sequence[Tensor], size: int) -> Matrix:
    """The Cholesky factor, from the standard deviations followed by the correlations."""
    lower = cholesky(correlation_matrix(reported[size:], size))
    return [[dot([sd], [entry]) for entry in row] for sd, row in zip(reported, lower, strict=False)]


def report(factor: Matrix) -> list[Tensor]:
    """The standard deviations followed by the correlations, from any square root."""
    cov, size = times(factor, factor), len(factor)
    sds = [(cov[i][i] + 1e-300) ** 0.5 for i in range(size)]
    return sds + [cov[i][j] / (sds[i] * sds[j]) for i, j in pairs(size)]


def vine_factor(sds: Sequence[Tensor], partials: Sequence[tuple[Tensor, Tensor]]) -> Matrix:
    """The Cholesky factor from partial correlations p, each given as (p, √(1 − p²))."""
    size = len(sds)
    lower: Matrix = [[sd if i == j else 0 for j in range(size)] for i, sd in enumerate(sds)]
    for (i, j), (sine, cosine) in zip(pairs(size), partials, strict=True):
        lower[j][i], lower[j][j] = lower[j][j] * sine, lower[j][j] * cosine
    return lower


@dataclass(frozen=True, eq=False)
class Spread:
    """Free coordinates for one correlated set of effects.

    They describe the effects of orthonormalised columns, so they do not depend on a slope
    variable's units or origin. If a parameter of the set is fixed, the columns are only scaled.
    """

    members: tuple[int, ...]
    positions: list[int]
    fixed: Array
    basis: Array  #: From the standardised effects to the user's.

    @classmethod
    def all_of(
        cls, problem: Problem, index: int, fixed: Array, *, reorder: bool = False
    ) -> list["Spread"]:
        """Only correlations with a set's first effect can be fixed, which ``reorder`` picks."""
        block, spreads = problem.blocks[index], []
        for members in block.sets:
            positions = problem.set_positions(block, members)
            factor = loading_factor(block, problem.rows.loadings[index], members)
            if not np.isnan(fixed[positions]).all():
                order = _fixed_first(fixed[positions], len(members), reorder)
                factor = np.diag(np.linalg.norm(factor, axis=0)[order])
                members = tuple(members[i] for i in order)
                positions = _in_order(positions, order)
                _check_fixed(fixed[positions], len(members), problem.names(positions))
            spreads.append(cls(members, positions, fixed[positions], np.linalg.inv(factor)))
        return spreads

    @property
    def size(self) -> int:
        return len(self.members)

    @property
    def free(self) -> Array:
        return np.isnan(self.fixed)

    def standardised(
        self,
        free: Sequence[Tensor],
        to_sd: Callable[[Tensor], Tensor],
        to_partial: Callable[[Tensor], tuple[Tensor, Tensor]],
    ) -> tuple[list[Tensor], list[tuple[Tensor, Tensor]]]:
        """The standardised effects' standard deviations and partial correlations."""
        values, q = iter(free), self.size
        held_sds = self.fixed[:q] / np.diag(self.basis)
        sds = [to_sd(next(values)) if np.isnan(sd) else sd for sd in held_sds]
        return sds, [
            to_partial(next(values)) if np.isnan(p) else (p, np.sqrt(1 - p * p))
            for p in self.fixed[q:]
        ]

    def factor(self, sds: Sequence[Tensor], partials: Sequence[tuple[Tensor, Tensor]]) -> Matrix:
        """A square root of the covariance of the user's effects."""
        return times([list(row) for row in self.basis], transpose(vine_factor(sds, partials)))

    def standardised_covariance(self, reported: Array) -> Array:
        sds, correlations = np.split(np.nan_to_num(reported), [self.size])
        half = np.linalg.solve(self.basis, np.diag(sds))
        return half @ correlation_matrix(list(correlations), self.size) @ half.T

    def regular(self, correlations: Array) -> Array:
        """The correlations, shrunk if their matrix is singular or worse."""
        least = np.linalg.eigvalsh(correlation_matrix(list(correlations), self.size))[0]
        return correlations if least > 1e-9 else correlations * 0.99 / (1 - least)

    def invert(self, reported: Sequence[Tensor]) -> tuple[list[Tensor], list[Tensor]]:
        """The standardised standard deviations and partial correlations behind reported values."""
        inverse = [list(row) for row in np.linalg.inv(self.basis)]
        root = times(inverse, transpose(factor_of(reported, self.size)))
        values = report(root)
        lower = cholesky(correlation_matrix(values[self.size :], self.size))
        partials = [
            lower[j][i] / dot(lower[j][i:], lower[j][i:]) ** 0.5 for i, j in pairs(self.size)
        ]
        return values[: self.size], partials


def loading_factor(block: Block, loadings: Array, members: Sequence[int]) -> Array:
    """The triangular factor of a set's columns. Those of different parts count as orthogonal."""
    by_part = ([k for k in members if block.effects[k][0] == part] for part in block.parts)
    return linalg.block_diag(*(triangular_factor(loadings[:, own]) for own in by_part if own))


def typical_spreads(problem: Problem) -> dict[int, float]:
    """By position: 1 for a correlation, and a standard deviation if the standardised ones are 1."""
    found = {}
    for block, loadings in zip(problem.blocks, problem.rows.loadings, strict=True):
        for members in block.sets:
            positions = problem.set_positions(block, members)
            sizes = np.linalg.norm(np.linalg.inv(loading_factor(block, loadings, members)), axis=1)
            found.update(dict.fromkeys(positions, 1.0) | dict(zip(positions, sizes, strict=False)))
    return found


def _held_pairs(fixed: Array, size: int) -> dict[tuple[int, int], int]:
    """The pairs of varying effects whose correlation is fixed, each with its place."""
    return {
        (i, j): place
        for place, (i, j) in enumerate(pairs(size), start=size)
        if not np.isnan(fixed[place]) and fixed[i] and fixed[j]
    }


def _fixed_first(fixed: Array, size: int, reorder: bool) -> list[int]:
    common = set(range(size)).intersection(*_held_pairs(fixed, size))
    first = min(common, default=0) if reorder else 0
    return sorted(range(size), key=lambda i: i != first)


def _in_order(positions: Sequence[int], order: Sequence[int]) -> list[int]:
    """The positions of a set's parameters, with its effects in this order."""
    size = len(order)
    of_pair = dict(zip(map(frozenset, pairs(size)), positions[size:], strict=True))
    return [positions[i] for i in order] + [of_pair[frozenset(p)] for p in combinations(order, 2)]


def _check_fixed(fixed: Array, size: int, names: Sequence[str]) -> None:
    for (i, _), place in _held_pairs(fixed, size).items():
        if i > 0:
            raise ValueError(
                f"{names[place]} cannot be fixed: only correlations with a term's first effect "
                "can. Reorder the term, or write independent effects with ||."
            )


def hold_void_correlations(problem: Problem, fixed: Array) -> Array:
    """``fixed``, with zero for each correlation of an effect that is fixed not to vary."""
    fixed = fixed.copy()
    for block in problem.blocks:
        for members in block.sets:
            own = problem.set_positions(block, members)
            for (i, j), position in zip(pairs(len(members)), own[len(members) :], strict=True):
                if np.isnan(fixed[position]) and 0 in (fixed[own[i]], fixed[own[j]]):
                    fixed[position] = 0.0
    return fixed


def effect_covariance(problem: Problem, block: Block, theta: Array) -> Array:
    """The covariance of a block's effects, shaped ``(..., effects, effects)``."""
    size, zero = len(block.effects), np.zeros(theta.shape[:-1])
    cov: Matrix = [[zero] * size for _ in range(size)]
    for members in block.sets:
        values = theta[..., problem.set_positions(block, members)]
        # A correlation is NaN where a variance is zero.
        values = np.where(np.isnan(values), 0.0, values)
        for i, k in enumerate(members):
            cov[k][k] = values[..., i] ** 2
        for place, (i, j) in enumerate(pairs(len(members)), start=len(members)):
            value = np.abs(values[..., i] * values[..., j]) * np.clip(values[..., place], -1, 1)
            cov[members[i]][members[j]] = cov[members[j]][members[i]] = value
    return np.stack([np.stack(row, axis=-1) for row in cov], axis=-2)


def effects_from(problem: Problem, block: Block, theta: Array, noise: Array) -> Array:
    """Effects from standard normal ``noise``, shaped ``(..., groups, effects)``."""
    return noise @ square_root(effect_covariance(problem, block, theta)).swapaxes(-1, -2)


def draw_effects(problem: Problem, block: Block, theta: Array, rng: np.random.Generator) -> Array:
    """Fresh effects for each of a block's groups, for each parameter vector."""
    noise = rng.standard_normal((*theta.shape[:-1], len(block.levels), len(block.effects)))
    return effects_from(problem, block, theta, noise)
