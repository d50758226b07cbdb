"""Intervals for functions of the parameters: from draws, or by the delta method."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np
from scipy import special

from pymc_simplex._typing import Array
from pymc_simplex.numerics.covariance import Covariance
from pymc_simplex.numerics.dual import derivative
from pymc_simplex.prediction.forecast import Draws

Range = Literal["unit", "positive", "real"]
#: Takes draws, and gives values with the draws along the first axis.
Function = Callable[[Draws], Array]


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


def equal_tails(draws: Array, level: float) -> Array:
    """Limits along a last axis, from draws along the first."""
    return np.moveaxis(np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0), 0, -1)


def wald_limits(centre: Array, reach: Array, range: Range) -> Array:
    """centre ± reach, formed on the logit or log scale where that keeps them in range."""
    centre, reach = centre[..., None], reach[..., None] * [-1, 1]
    if range == "real":
        return centre + reach
    with np.errstate(all="ignore"):
        if range == "positive":
            limits = centre * np.exp(reach / centre)
        else:
            limits = special.expit(special.logit(centre) + reach / (centre * (1 - centre)))
    # A value that has rounded to an end of its range has no logit or log.
    is_at_end = (centre == 0) | ((centre == 1) & (range == "unit"))
    return np.where((reach == 0) | is_at_end, centre, limits)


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
        return equal_tails(function(self.draws.thin(most or self.size)), level)


@dataclass(frozen=True, eq=False)
class Delta:
    """Wald intervals."""

    theta: Array
    cov: Covariance
    df: float

    @property
    def size(self) -> int:
        return len(self.cov.inner) + 1

    def bounds(
        self, function: Function, level: float, range: Range, most: int | None = None
    ) -> Array:
        centre = function(Draws(self.theta[None]))[0]
        with np.errstate(all="ignore"):
            # The first axis, which holds draws elsewhere, holds the estimator's coordinates.
            slopes = derivative(lambda theta: function(Draws(theta)), self.theta, self.cov.basis.T)
            variance = (np.tensordot(self.cov.inner, slopes, 1) * slopes).sum(axis=0)
        reach = critical_value(level, self.df) * np.sqrt(np.maximum(variance, 0))
        return wald_limits(centre, reach, range)
