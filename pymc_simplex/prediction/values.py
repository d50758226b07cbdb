"""A vector of estimates with its joint uncertainty: linearised for a fit, drawn for a posterior."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pymc_simplex._typing import Array
from pymc_simplex.numerics.dual import derivative
from pymc_simplex.prediction.uncertainty import Range, critical_value, equal_tails, wald_limits


@dataclass(frozen=True, eq=False)
class Linearised:
    """The delta method: the errors are ``root`` times independent standard normals."""

    estimate: Array
    root: Array
    df: float

    @property
    def se(self) -> Array:
        return np.where(np.isnan(self.estimate), np.nan, np.linalg.norm(self.root, axis=1))

    @property
    def cov(self) -> Array:
        root = np.where(np.isnan(self.estimate)[:, None], np.nan, self.root)
        return root @ root.T

    def combined(self, weights: Any) -> "Linearised":
        """Linear combinations. The weights are sparse, so an unused NaN does no harm."""
        return replace(self, estimate=weights @ self.estimate, root=weights @ self.root)

    def mapped(self, function: Callable[[Array], Array]) -> "Linearised":
        slopes = derivative(function, self.estimate)
        return replace(self, estimate=function(self.estimate), root=slopes[:, None] * self.root)

    def limits(self, level: float, range: Range) -> Array:
        return wald_limits(self.estimate, critical_value(level, self.df) * self.se, range)


@dataclass(frozen=True, eq=False)
class Drawn:
    """Each value at draws from a posterior."""

    draws: Array  #: ``(values, draws)``, with the chains end to end.
    kept: Array  #: The numbers of the draws that were taken from each chain.

    @property
    def estimate(self) -> Array:
        return self.draws.mean(axis=1)

    @property
    def se(self) -> Array:
        return self.draws.std(axis=1, ddof=1)

    @property
    def cov(self) -> Array:
        return np.atleast_2d(np.cov(self.draws))

    def combined(self, weights: Any) -> "Drawn":
        return replace(self, draws=weights @ self.draws)

    def mapped(self, function: Callable[[Array], Array]) -> "Drawn":
        return replace(self, draws=function(self.draws))

    def limits(self, level: float, range: Range) -> Array:
        return equal_tails(self.draws.T, level)

    def labelled(self, index: pd.Index) -> Any:
        """A ``DataArray`` whose last dimension is the index's, or ``row`` for several levels."""
        import xarray as xr

        names = [f"{n}_" if n in ("chain", "draw", "row") else n or "row" for n in index.names]
        if index.nlevels == 1:
            last, coords = names[0], xr.Coordinates({names[0]: index.rename(None)})
        else:
            last, coords = (
                "row",
                xr.Coordinates.from_pandas_multiindex(index.set_names(names), "row"),
            )
        values = self.draws.T.reshape(-1, len(self.kept), len(index)).copy()
        found = xr.DataArray(values, coords, ("chain", "draw", last), name="estimate")
        return found.assign_coords(chain=np.arange(len(values)), draw=self.kept)


Values: TypeAlias = Linearised | Drawn
