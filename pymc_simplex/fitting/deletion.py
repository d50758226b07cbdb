"""What leaving out one cluster would do to the estimates, to one step."""

import numpy as np

from pymc_simplex._typing import Array
from pymc_simplex.numerics.newton import invert, solve


def cluster_deletions(own: Array, total: Array, functions: Array) -> tuple[Array, Array]:
    """Each cluster's change and leverage, from its share of the information and of the score.

    The change is NaN for a cluster that alone determines a coefficient.
    """
    bread = invert(total)
    changes = solve(total - own, functions[..., None])[..., 0]
    leverages = (own * bread).sum(axis=(1, 2))
    alone = leverages > 1 - 1e-8
    alone[alone] = np.linalg.eigvals(own[alone] @ bread).real.max(axis=1, initial=0) > 1 - 1e-8
    return np.where(alone[:, None], np.nan, changes), leverages


def cooks_distances(changes: Array, total: Array) -> Array:
    return ((changes @ total) * changes).sum(axis=1) / max(len(total), 1)
