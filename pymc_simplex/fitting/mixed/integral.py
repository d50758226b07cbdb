"""What every way of integrating the group effects out gives."""

from typing import NamedTuple

import numpy as np

from pymc_simplex._typing import Array
from pymc_simplex.problem.effects import Effects


class Integral(NamedTuple):
    """The marginal log-likelihood, with its gradient row by row."""

    value: float  #: Without the family's ``log_base``.
    effects: Array  #: v: its conditional mean, or for Laplace's approximation its mode.
    score: dict[str, Array]  #: The derivative in each row's predictors.
    #: For each part with effects, the derivative in the entries of ZΛ, shaped ``(k, rows)``.
    by_loading: dict[str, Array]

    def by_root(self, effects: Effects) -> Array:
        """The derivative in the entries of the root."""
        pairs = zip(effects.parts, effects.loadings, strict=True)
        return np.stack([self.by_loading[part] @ z for part, z in pairs])

    def rows_by_root(self, effects: Effects) -> Array:
        """The terms of that sum, shaped ``(rows, k²)``."""
        pairs = zip(effects.parts, effects.loadings, strict=True)
        return np.vstack([self.by_loading[part] * z for part, z in pairs]).T
