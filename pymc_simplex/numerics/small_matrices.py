"""Algebra on tiny matrices, held as lists of rows.

An entry may be a number, an array or a PyTensor variable, so the same code serves the fitter and
the sampler. An entry that is zero by construction is the integer 0, and costs nothing.
"""

from collections.abc import Iterable, Sequence
from itertools import combinations

from pymc_simplex._typing import Tensor

Matrix = list[list[Tensor]]


def pairs(size: int) -> list[tuple[int, int]]:
    return list(combinations(range(size), 2))


def dot(left: Iterable[Tensor], right: Iterable[Tensor]) -> Tensor:
    """Σ ab, leaving out the terms that are zero by construction."""
    terms = [a * b for a, b in zip(left, right, strict=False) if not (_zero(a) or _zero(b))]
    return sum(terms[1:], terms[0]) if terms else 0


def _zero(entry: Tensor) -> bool:
    return isinstance(entry, int | float) and entry == 0


def times(left: Matrix, right: Matrix) -> Matrix:
    """left · rightᵀ."""
    return [[dot(a, b) for b in right] for a in left]


def transpose(matrix: Matrix) -> Matrix:
    return [list(column) for column in zip(*matrix, strict=True)]


def cholesky(matrix: Matrix) -> Matrix:
    lower: Matrix = [[0] * len(matrix) for _ in matrix]
    for i, row in enumerate(matrix):
        for j in range(i + 1):
            rest = row[j] - dot(lower[i][:j], lower[j][:j])
            lower[i][j] = rest**0.5 if i == j else 0 if _zero(rest) else rest / lower[j][j]
    return lower


def solve_lower(lower: Matrix, right: Sequence[Tensor]) -> list[Tensor]:
    solution: list[Tensor] = []
    for i, row in enumerate(lower):
        rest = right[i] - dot(row, solution)
        solution.append(0 if _zero(rest) else rest / row[i])
    return solution


def solve_upper(lower: Matrix, right: Sequence[Tensor]) -> list[Tensor]:
    """Solve lowerᵀ · x = right."""
    mirrored = [row[::-1] for row in transpose(lower)[::-1]]
    return solve_lower(mirrored, right[::-1])[::-1]
