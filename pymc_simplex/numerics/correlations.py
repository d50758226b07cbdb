"""A correlation matrix: from its entries, and from coordinates that have no constraint.

Entries are those above the diagonal, row by row. For the coordinates, put them below the diagonal
of a matrix with ones on it, and scale each row to length 1. That gives the Cholesky factor L.
Row i, counted from 0, has the Jacobian Lᵢᵢ^(i + 2) from its coordinates to L, and Lᵢᵢ^(K − 1 − i)
from L to the K × K matrix. So the whole log Jacobian is (K + 1)·Σ log Lᵢᵢ.
"""

from functools import cache
from typing import Any

import numpy as np

from pymc_simplex._typing import Array, Tensor
from pymc_simplex.numerics import small_matrices


def size_for(entries: int) -> int:
    """The K for which there are K(K − 1)/2 entries."""
    return round((1 + (1 + 8 * entries) ** 0.5) / 2)


@cache
def upper(size: int) -> tuple[Array, Array]:
    """The row and the column of each entry."""
    rows, columns = np.triu_indices(size, 1)
    return rows, columns


@cache
def _layout(size: int) -> tuple[Array, Array, Array]:
    """Each cell's entry, and the identity and the lower triangle as matrices of ones."""
    places, (j, k) = np.zeros((size, size), dtype=int), upper(size)
    places[j, k] = places[k, j] = np.arange(len(j))
    return places, np.eye(size), np.tri(size)


def matrix(entries: Tensor, size: int | None = None) -> Tensor:
    """The matrix with these entries, which may be dual numbers. Symbolic ones need ``size``."""
    places, identity, _ = _layout(size or size_for(entries.shape[-1]))
    if len(places) == 1:
        return entries.sum(axis=-1)[..., None, None] + identity
    return entries[..., places] * (1 - identity) + identity


def factor(free: Tensor, size: int, xp: Any = np) -> Tensor:
    """L, from one vector of coordinates. ``xp`` is NumPy or ``pytensor.tensor``."""
    rows = matrix(free, size) * _layout(size)[2]
    return rows / xp.sqrt((rows**2).sum(axis=1, keepdims=True))


def entries_of(lower: Tensor, size: int) -> Tensor:
    return (lower @ lower.T)[upper(size)]


def coordinates(entries: Array) -> Array:
    """The inverse map, for entries along a last axis. They may be complex."""
    size = size_for(entries.shape[-1])
    whole = np.moveaxis(matrix(entries), (-2, -1), (0, 1))
    lower = small_matrices.cholesky([list(row) for row in whole])
    return np.stack([lower[k][j] / lower[k][k] for j, k in small_matrices.pairs(size)], axis=-1)


def pull_back(lower: Array, gradient: Array, power: float) -> Array:
    """The gradient in the coordinates of f + power·Σ log Lᵢᵢ, given that of f in the entries."""
    size, diagonal = len(lower), lower.diagonal()[:, None]
    identity = _layout(size)[1]
    in_factor = (matrix(gradient, size) - identity) @ lower + power * identity / diagonal
    # Only the part across a row changes its direction, and its length was 1/Lᵢᵢ.
    across = in_factor - (in_factor * lower).sum(axis=1, keepdims=True) * lower
    return (across * diagonal).T[upper(size)]
