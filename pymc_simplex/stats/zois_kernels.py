"""Formulas of the zero-one-inflated simplex distribution. Arguments broadcast and are not checked.

Y is 0 with probability ``p0``, 1 with probability ``p1``, and otherwise simplex with mean ``mu``
and dispersion ``sigma2``.
"""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from pymc_simplex._typing import Array
from pymc_simplex.stats import simplex_kernels as simplex
from pymc_simplex.stats._arrays import ABOVE_ZERO, BELOW_ONE, Size, blockwise, draw_shape

#: The largest valid ``p0 + p1``. Masses that are meant to sum to 1 may exceed it by rounding.
MOST_MASS = 1 + 1e-15


def logpdf(y: ArrayLike, p0: ArrayLike, p1: ArrayLike, mu: ArrayLike, sigma2: ArrayLike) -> Array:
    """Log mass at 0 and 1, and log density between them."""
    return blockwise(_logpdf, y, p0, p1, mu, sigma2)


def cdf(y: ArrayLike, p0: ArrayLike, p1: ArrayLike, mu: ArrayLike, sigma2: ArrayLike) -> Array:
    """P(Y ≤ y)."""
    return blockwise(partial(_tail, upper=False), y, p0, p1, mu, sigma2)


def sf(y: ArrayLike, p0: ArrayLike, p1: ArrayLike, mu: ArrayLike, sigma2: ArrayLike) -> Array:
    """P(Y > y)."""
    return blockwise(partial(_tail, upper=True), y, p0, p1, mu, sigma2)


def logcdf(y: ArrayLike, p0: ArrayLike, p1: ArrayLike, mu: ArrayLike, sigma2: ArrayLike) -> Array:
    """log P(Y ≤ y), accurate in both tails."""
    return blockwise(partial(_log_tail, upper=False), y, p0, p1, mu, sigma2)


def logsf(y: ArrayLike, p0: ArrayLike, p1: ArrayLike, mu: ArrayLike, sigma2: ArrayLike) -> Array:
    """log P(Y > y), accurate in both tails."""
    return blockwise(partial(_log_tail, upper=True), y, p0, p1, mu, sigma2)


def ppf(q: ArrayLike, p0: ArrayLike, p1: ArrayLike, mu: ArrayLike, sigma2: ArrayLike) -> Array:
    """The least y with P(Y ≤ y) ≥ q, and NaN for q outside [0, 1]."""
    return blockwise(partial(_quantile, upper=False), q, p0, p1, mu, sigma2)


def isf(q: ArrayLike, p0: ArrayLike, p1: ArrayLike, mu: ArrayLike, sigma2: ArrayLike) -> Array:
    """The least y with P(Y > y) ≤ q, and NaN for q outside [0, 1]."""
    return blockwise(partial(_quantile, upper=True), q, p0, p1, mu, sigma2)


def mean(p0: ArrayLike, p1: ArrayLike, mu: ArrayLike) -> Array:
    """``p1 + (1 − p0 − p1) μ``."""
    return np.add(p1, np.multiply(interior_mass(p0, p1), mu))


def variance(p0: ArrayLike, p1: ArrayLike, mu: ArrayLike, sigma2: ArrayLike) -> Array:
    """The variance within the interior plus that between 0, μ and 1."""
    return blockwise(_variance, p0, p1, mu, sigma2)


def draw(
    p0: ArrayLike,
    p1: ArrayLike,
    mu: ArrayLike,
    sigma2: ArrayLike,
    rng: np.random.Generator,
    size: Size = None,
) -> Array:
    """Random draws. Exact zeros and ones come from the point masses only, never from rounding."""
    shape = draw_shape(size, *map(np.shape, (p0, p1, mu, sigma2)))
    return blockwise(_inflate, simplex.draw(mu, sigma2, rng, shape), rng.random(shape), p0, p1)


def interior_mass(p0: ArrayLike, p1: ArrayLike) -> Array:
    """``1 − p0 − p1``, which rounding is not allowed to make negative."""
    return np.maximum(1 - np.add(p0, p1), 0.0)


def _keep_nan(result: Array, *arguments: Array) -> Array:
    """A point mass ignores some arguments, but a missing one must still show."""
    return np.where(np.isnan(arguments).any(axis=0), np.nan, result)


def _logpdf(y: Array, p0: Array, p1: Array, mu: Array, sigma2: Array) -> Array:
    inside = np.log(interior_mass(p0, p1)) + simplex.logpdf(y, mu, sigma2)
    return _keep_nan(np.select([y == 0, y == 1], [np.log(p0), np.log(p1)], inside), inside)


def _tail(y: Array, p0: Array, p1: Array, mu: Array, sigma2: Array, *, upper: bool) -> Array:
    point, tail = (p1, simplex.sf) if upper else (p0, simplex.cdf)
    inside = np.minimum(point + interior_mass(p0, p1) * tail(y, mu, sigma2), 1)
    return _keep_nan(np.select([y < 0, y >= 1], [upper, not upper], inside), inside)


def _log_tail(y: Array, p0: Array, p1: Array, mu: Array, sigma2: Array, *, upper: bool) -> Array:
    point, log_tail = (p1, simplex.logsf) if upper else (p0, simplex.logcdf)
    direct = np.logaddexp(np.log(point), np.log(interior_mass(p0, p1)) + log_tail(y, mu, sigma2))
    other = _tail(y, p0, p1, mu, sigma2, upper=not upper)
    return np.where((other < 0.5) | (y < 0) | (y >= 1), np.log1p(-other), direct)


def _quantile(q: Array, p0: Array, p1: Array, mu: Array, sigma2: Array, *, upper: bool) -> Array:
    point, invert = (p1, simplex.isf) if upper else (p0, simplex.ppf)
    at_zero, at_one = (q >= 1 - p0, q <= p1) if upper else (q <= p0, q >= 1 - p1)
    inside = invert(np.clip((q - point) / interior_mass(p0, p1), 0, 1), mu, sigma2)
    y = np.select([at_zero, at_one], [0.0, 1.0], np.clip(inside, ABOVE_ZERO, BELOW_ONE))
    return _keep_nan(np.where((q >= 0) & (q <= 1), y, np.nan), p0, p1, mu, sigma2)


def _variance(p0: Array, p1: Array, mu: Array, sigma2: Array) -> Array:
    inside = interior_mass(p0, p1)
    return p0 * p1 + inside * (p0 * mu**2 + p1 * (1 - mu) ** 2 + simplex.variance(mu, sigma2))


def _inflate(inside: Array, uniform: Array, p0: Array, p1: Array) -> Array:
    return _keep_nan(
        np.select([uniform < p0, uniform >= 1 - p1], [0.0, 1.0], inside), inside, p0, p1
    )
