"""Intervals for functions of the parameters: from draws, or by the delta method."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np
from scipy import special

from pymc_simplex._typing import Array
from pymc_simplex.fitting.spread import square_root
from pymc_simplex.results.prediction import Draws

Range = Literal["unit", "positive", "real"]
#: Takes draws, and gives values with the draws along the first axis.
Function = Callable[[Draws], Array]

# In standard errors: small enough to be a derivative, large enough to stand above rounding.
_STEP = 1e-5


class Uncertainty(Protocol):
    @property
    def size(self) -> int:
        """How many parameter vectors a function is evaluated at."""

    def bounds(
        self, function: Function, level: float, range: Range, most: int | None = None
    ) -> Array:
        """The lower and upper limits along a last axis. ``most`` caps the draws used."""


def critical_value(level: float, df: float) -> float:
    tail = (1 + level) / 2
    return float(special.ndtri(tail) if np.isinf(df) else special.stdtrit(df, tail))


@dataclass(frozen=True, eq=False)
class Sampled:
    """Equal-tailed intervals."""

    draws: Draws

    @property
    def size(self) -> int:
        return len(self.draws.theta)

    def bounds(
        self, function: Function, level: float, range: Range, most: int | None = None
    ) -> Array:
        values = function(self.draws.thin(most or self.size))
        return np.moveaxis(np.quantile(values, [(1 - level) / 2, (1 + level) / 2], axis=0), 0, -1)


@dataclass(frozen=True, eq=False)
class Delta:
    """Wald intervals, formed on the logit or log scale where that keeps them in range."""

    theta: Array
    cov: Array
    df: float

    @property
    def size(self) -> int:
        return 2 * len(self.theta) + 1

    def bounds(
        self, function: Function, level: float, range: Range, most: int | None = None
    ) -> Array:
        moves = _STEP * square_root(np.nan_to_num(self.cov)).T
        values = function(Draws(self.theta + np.vstack([0 * self.theta, moves, -moves])))
        centre, (ahead, behind) = values[0, ..., None], np.split(values[1:], 2)
        error = np.linalg.norm(ahead - behind, axis=0)[..., None] / (2 * _STEP)
        if not np.isfinite(self.cov).all():
            error = np.full_like(error, np.nan)
        reach = critical_value(level, self.df) * error * [-1, 1]
        if range == "real":
            return centre + reach
        with np.errstate(all="ignore"):
            if range == "positive":
                limits = centre * np.exp(reach / centre)
            else:
                limits = special.expit(special.logit(centre) + reach / (centre * (1 - centre)))
        return np.where(error == 0, centre, limits)
