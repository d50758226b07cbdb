"""Products of tall matrices, which sum over their many rows."""

import numpy as np

from pymc_simplex._typing import Array
from pymc_simplex.parallel import sum_on_all_cores

# The rows in a run, and the numbers in a stack of runs.
_RUN, _MOST_STACKED = 1000, 400_000
_ROWS_FOR_A_THREAD = 32_000


def weighted_product(left: Array, weight: Array, right: Array) -> Array:
    """leftᵀ · diag(weight) · right, summed over runs of rows that stay in the cache.

    Many runs go in one stacked product. NumPy keeps Python's lock during a product with a small
    result, so single runs could not be shared among threads.
    """
    if left.shape[1] < right.shape[1]:
        return weighted_product(right, weight, left).swapaxes(-1, -2)
    whole = len(left) - len(left) % _RUN
    total = left[whole:].T @ (right[whole:] * weight[..., whole:, None])
    step = _RUN * max(_MOST_STACKED // (_RUN * max(left.shape[1], 1)), 1)
    for start in range(0, whole, step):
        rows = slice(start, min(start + step, whole))
        weighted = right[rows] * weight[..., rows, None]
        total += (_in_runs(left[rows]).mT @ _in_runs(weighted)).sum(axis=-3)
    return total


def _in_runs(matrix: Array) -> Array:
    *batch, rows, columns = matrix.shape
    return matrix.reshape(*batch, rows // _RUN, _RUN, columns)


def gram(matrix: Array, weight: Array | None = None) -> Array:
    """matrixᵀ · diag(weight) · matrix, on all the cores."""

    def share(start: int) -> Array:
        rows = slice(start, start + _ROWS_FOR_A_THREAD)
        own = matrix[rows]
        return weighted_product(own, np.ones(len(own)) if weight is None else weight[rows], own)

    return sum_on_all_cores(share, range(0, max(len(matrix), 1), _ROWS_FOR_A_THREAD))
