"""A distribution for one proportion, with or without point masses."""

from abc import abstractmethod
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from scipy import special

from pymc_simplex._typing import Array, Predictors
from pymc_simplex.errors import name_rows
from pymc_simplex.families.base import Distribution, Quantity
from pymc_simplex.families.proportions.base import Proportion
from pymc_simplex.families.rounding import ROUNDING_REMEDY, nearly_at_ends

#: The floats nearest to 0 and 1 that a density on the open interval can take.
OPEN_INTERVAL = (np.finfo(float).tiny, 1 - np.finfo(float).epsneg)


class ProportionDistribution(Proportion, Distribution):
    residual_kinds = (
        *("quantile", "response", "pearson", "approx_pearson", "score", "adjusted", "deviance"),
    )

    @abstractmethod
    def ppf(self, q: Array | float, eta: Predictors) -> Array:
        """The inverse of the distribution function."""

    @abstractmethod
    def unit_deviance(self, y: Array, eta: Predictors) -> Array:
        """Twice the log-likelihood that a row loses against μ = y."""

    def quantities(self) -> dict[str, Quantity]:
        found = super().quantities()
        # No proportion varies more than a fair coin.
        return {**found, "variance": found["variance"]._replace(most=0.25)}

    def residuals(self, kind: str, y: Array, eta: Predictors, rng: np.random.Generator) -> Array:
        if kind == "deviance":
            return np.sign(y - self.mu(eta)) * np.sqrt(self.unit_deviance(y, eta))
        return super().residuals(kind, y, eta, rng)

    def quantile(self, q: float, eta: Predictors) -> Array:
        columns = np.broadcast_arrays(*(eta[name] for name in self.predictors))
        mixed, n = columns[0].shape
        if mixed == 1:
            return self.ppf(q, eta)[0]

        def excess(y: Array, rows: Array) -> Array:
            chosen = (column[:, rows.astype(int)] for column in columns)
            below = self.log_tails(y, dict(zip(self.predictors, chosen, strict=True)))[0]
            return np.exp(below).mean(axis=0) - q

        ends = (0.0, 1.0) if self.point_masses else OPEN_INTERVAL
        return solve_for_y(excess, [np.arange(n)], ends, 1e-8)

    def cautions(
        self, y: Array, names: Sequence[str], index: pd.Index, is_single: bool
    ) -> list[str]:
        near = nearly_at_ends(y, is_single)
        if not near.any():
            return []
        return [
            f"The response {names[0]!r} is within rounding error of 0 or 1 in "
            f"{name_rows(index[near])}, as with {float(y[near][0])!r}. It is used as it stands, as "
            "an extreme value between them, and such a row can decide the whole fit. "
            f"{ROUNDING_REMEDY.format(names[0], 6 if is_single else 10)}"
        ]

    def chance_of_rounding(self, y: Array, eta: Predictors, is_single: bool) -> float:
        """The expected number of rows as near to that end. Two such values are never excused."""
        near = y[nearly_at_ends(y, is_single)]
        if len(near) != 1:
            return 0.0
        side = int(near[0] > 0.5)
        tails = np.exp(self.log_tails(np.full_like(y, near[0]), eta)[side])
        at_end = self.mass(np.full_like(y, side), eta) if side in self.point_masses else 0.0
        return float(np.sum(tails - at_end))


def solve_for_y(
    excess: Callable[..., Array], args: Sequence[Array], ends: tuple[float, float], tol: float
) -> Array:
    """The root in y of ``excess(y, *args)``, which rises with y, found in the log-odds.

    With no sign change, the root is one of the ``ends``.
    """
    from scipy.optimize.elementwise import find_root

    def in_log_odds(log_odds: Array, *args: Array) -> Array:
        return excess(special.expit(log_odds), *args)

    with np.errstate(all="ignore"):
        root = find_root(in_log_odds, (-80.0, 36.0), args=tuple(args), tolerances={"xatol": tol})
    at_end = np.where(root.f_bracket[0] >= 0, *ends)
    return np.where(root.status == -1, at_end, special.expit(root.x))
