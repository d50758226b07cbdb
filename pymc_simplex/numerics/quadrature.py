"""Rules for an expectation over standard normals."""

import math
from functools import cache

import numpy as np
from scipy import special

from pymc_simplex._typing import Array


def hermite_rule(nodes: int, dimension: int) -> tuple[Array, Array]:
    """Gauss–Hermite nodes and log weights for a standard normal vector."""
    return product_rule((nodes,) * dimension)


@cache
def product_rule(nodes: tuple[int, ...]) -> tuple[Array, Array]:
    """The same with a count for each axis. It leaves out the negligible corners."""
    index = np.indices(nodes).reshape(len(nodes), math.prod(nodes))
    x, log_weights = np.empty(index.shape[::-1]), np.zeros(index.shape[1])
    for axis, (points, weights) in enumerate(map(special.roots_hermitenorm, nodes)):
        x[:, axis] = points[index[axis]]
        log_weights += np.log(np.maximum(weights / weights.sum(), 1e-300))[index[axis]]
    keep = log_weights > -60
    return x[keep], log_weights[keep]


def even_normals(size: int, dimension: int) -> Array:
    """Standard normal vectors that cover their space evenly, the same at every call."""
    from scipy.stats import qmc

    return special.ndtri(
        qmc.Sobol(dimension, rng=0).random_base2(int(np.ceil(np.log2(size))))[:size]
    )


@cache
def normal_rule(nodes: tuple[int, ...]) -> tuple[Array, Array]:
    """``product_rule``, or beyond four dimensions even points with three exact moments."""
    if (dimension := len(nodes)) <= 4:
        return product_rule(nodes)
    half = even_normals(max(128, 4 * dimension), dimension)
    half = np.linalg.qr(half)[0] * np.sqrt(len(half))
    return np.vstack([half, -half]), np.full(2 * len(half), -np.log(2 * len(half)))
