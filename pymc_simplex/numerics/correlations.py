"""A correlation matrix: from its entries, and from coordinates that have no constraint.

Entries are those above the diagonal, row by row. For the coordinates, put them below the diagonal
of a matrix with ones on it, and scale each row to length 1. That gives the Cholesky factor L.
Row i, counted from 0, has the Jacobian Lᵢᵢ^(i + 2) from its coordinates to L, and Lᵢᵢ^(K − 1 − i)
from L to the K × K matrix. So the whole log Jacobian is (K + 1)·Σ log Lᵢᵢ.
"""

from typing import Any

import numpy as np

from pymc_simplex._typing import Array, Tensor
from pymc_simplex.numerics import small_matrices


def size_for(entries: int) -> int:
    """The K for which there are K(K − 1)/2 entries."""
    return round((1 + (1 + 8 * entries) ** 0.5) / 2)


def matrix(entries: Tensor, size: int | None = None) -> Tensor:
    """The matrix with these entries, which may be dual numbers. Symbolic ones need ``size``."""
    size = size or size_for(entries.shape[-1])
    places, (j, k) = np.zeros((size, size), dtype=int), np.triu_indices(size, 1)
    places[j, k] = places[k, j] = np.arange(len(j))
    if size == 1:
        return entries.sum(axis=-1)[..., None, None] + 1.0
    return entries[..., places] * (1 - np.eye(size)) + np.eye(size)


def factor(free: Tensor, size: int, xp: Any = np) -> Tensor:
    """L, from one vector of coordinates. ``xp`` is NumPy or ``pytensor.tensor``."""
    rows = matrix(free, size) * np.tri(size)
    return rows / xp.sqrt((rows**2).sum(axis=1, keepdims=True))


def entries_of(lower: Tensor, size: int) -> Tensor:
    return (lower @ lower.T)[np.triu_indices(size, 1)]


def coordinates(entries: Array) -> Array:
    """The inverse map, for entries along a last axis. They may be complex."""
    size = size_for(entries.shape[-1])
    whole = np.moveaxis(matrix(entries), (-2, -1), (0, 1))
    lower = small_matrices.cholesky([list(row) for row in whole])
    return np.stack([lower[k][j] / lower[k][k] for j, k in small_matrices.pairs(size)], axis=-1)


def pull_back(lower: Array, gradient: Array, power: float) -> Array:
    """The gradient in the coordinates of f + power·Σ log Lᵢᵢ, given that of f in the entries."""
    size, diagonal = len(lower), lower.diagonal()[:, None]
    in_factor = (matrix(gradient) - np.eye(size)) @ lower + power * np.eye(size) / diagonal
    # Only the part across a row changes its direction, and its length was 1/Lᵢᵢ.
    across = in_factor - (in_factor * lower).sum(axis=1, keepdims=True) * lower
    return (across * diagonal).T[np.triu_indices(size, 1)]
