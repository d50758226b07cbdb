"""Gauss–Hermite rules."""

from functools import cache

import numpy as np
from scipy import special

from pymc_simplex._typing import Array


@cache
def hermite_rule(nodes: int, dimension: int) -> tuple[Array, Array]:
    """Nodes and log weights for a standard normal vector, without the negligible corners."""
    x, w = special.roots_hermitenorm(nodes)
    index = np.indices((nodes,) * dimension).reshape(dimension, nodes**dimension).T
    log_weights = np.log(np.maximum(w / w.sum(), 1e-300))[index].sum(axis=1)
    keep = log_weights > -60
    return x[index][keep], log_weights[keep]
