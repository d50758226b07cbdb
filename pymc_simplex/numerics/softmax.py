"""The softmax along a short last axis."""

from functools import reduce

import numpy as np

from pymc_simplex._typing import Array
from pymc_simplex.numerics.dual import value_of


def softmax(x: Array) -> Array:
    """Unlike SciPy's it takes dual numbers, and it avoids NumPy's slow sums over short rows."""
    top = reduce(np.maximum, np.moveaxis(value_of(x), -1, 0))
    powers = np.exp(x - top[..., None])
    flat = powers.reshape(-1, x.shape[-1]) @ np.ones(x.shape[-1])
    return powers * (1 / flat).reshape(*x.shape[:-1], 1)
