"""The zero-one-inflated simplex distribution, with the methods of a SciPy distribution.

It does not derive from ``rv_continuous``, whose methods assume that no point has mass.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pymc_simplex._typing import Array, Seed
from pymc_simplex.errors import check_count
from pymc_simplex.stats import zois_kernels as kernels
from pymc_simplex.stats._arrays import Size
from pymc_simplex.stats._simplex import moment_about, valid_parameters


class zois_frozen:
    """A ZOIS distribution with its parameters fixed. See `zois_gen` for their meaning."""

    def __init__(
        self,
        p0: ArrayLike | None = None,
        p1: ArrayLike | None = None,
        mu: ArrayLike | None = None,
        sigma2: ArrayLike | None = None,
        *,
        pi: ArrayLike | None = None,
        rho: ArrayLike | None = None,
    ) -> None:
        if mu is None or sigma2 is None:
            raise TypeError("zois needs both mu and sigma2.")
        given = [np.asarray(x, dtype=float) for x in (*_masses(p0, p1, pi, rho), mu, sigma2)]
        valid = _valid_masses(*given[:2]) & valid_parameters(*given[2:])
        # The kernels pass NaN on, which gives SciPy's answer for invalid parameters.
        self.p0, self.p1, self.mu, self.sigma2 = (np.where(valid, x, np.nan) for x in given)

    @property
    def args(self) -> tuple[Array, Array, Array, Array]:
        """``(p0, p1, mu, sigma2)``, broadcast to one shape."""
        return self.p0, self.p1, self.mu, self.sigma2

    def pdf(self, x: ArrayLike) -> Array:
        """Mass at 0 and 1, and density between them."""
        return np.exp(self.logpdf(x))

    def logpdf(self, x: ArrayLike) -> Array:
        """Log mass at 0 and 1, and log density between them."""
        return kernels.logpdf(x, *self.args)

    def cdf(self, x: ArrayLike) -> Array:
        """P(Y ≤ x)."""
        return kernels.cdf(x, *self.args)

    def logcdf(self, x: ArrayLike) -> Array:
        """log P(Y ≤ x)."""
        return kernels.logcdf(x, *self.args)

    def sf(self, x: ArrayLike) -> Array:
        """P(Y > x)."""
        return kernels.sf(x, *self.args)

    def logsf(self, x: ArrayLike) -> Array:
        """log P(Y > x)."""
        return kernels.logsf(x, *self.args)

    def ppf(self, q: ArrayLike) -> Array:
        """The least y with P(Y ≤ y) ≥ q."""
        return kernels.ppf(q, *self.args)

    def isf(self, q: ArrayLike) -> Array:
        """The least y with P(Y > y) ≤ q."""
        return kernels.isf(q, *self.args)

    def rvs(self, size: Size = None, random_state: Seed = None) -> Array:
        """Random draws of shape ``size``, by default that of the parameters."""
        if np.isnan(self.mu).any():
            raise ValueError("zois needs p0 ≥ 0, p1 ≥ 0, p0 + p1 ≤ 1, 0 < mu < 1 and sigma2 > 0.")
        return kernels.draw(*self.args, np.random.default_rng(random_state), size)

    def mean(self) -> Array:
        """``p1 + (1 − p0 − p1) μ``."""
        return kernels.mean(self.p0, self.p1, self.mu)

    def var(self) -> Array:
        """Variance, point masses included."""
        return kernels.variance(*self.args)

    def std(self) -> Array:
        """Standard deviation, point masses included."""
        return np.sqrt(self.var())

    def median(self) -> Array:
        """``ppf(0.5)``."""
        return self.ppf(0.5)

    def moment(self, order: int) -> Array:
        """The raw moment ``E Y^order``."""
        check_count("order", order, least=0)
        return self._moment_about(np.zeros(()), order)

    def stats(self, moments: str = "mv") -> Array | tuple[Array, ...]:
        """Any of the mean (m), variance (v), skewness (s) and excess kurtosis (k)."""
        if not moments or set(moments) - set("mvsk"):
            raise ValueError(f"moments must be letters from 'mvsk', not {moments!r}.")
        found = {"m": self.mean(), "v": self.var()}
        for letter, order, normal in (("s", 3, 0), ("k", 4, 3)):
            if letter in moments:
                with np.errstate(invalid="ignore"):  # a single point has neither
                    found[letter] = self._moment_about(found["m"], order) / self.std() ** order
                found[letter] -= normal
        chosen = tuple(value for letter, value in found.items() if letter in moments)
        return chosen if len(chosen) > 1 else chosen[0]

    def interval(self, confidence: ArrayLike) -> tuple[Array, Array]:
        """The equal-tailed interval. With a point mass at an end, it holds more than asked."""
        tail = (1 - np.asarray(confidence)) / 2
        if np.any((tail < 0) | (tail > 0.5)):
            raise ValueError(f"confidence must lie between 0 and 1, not {confidence!r}.")
        return self.ppf(tail), self.isf(tail)

    def support(self) -> tuple[Array, Array]:
        """The ends 0 and 1, in the shape of the parameters."""
        return 0 * self.mu, 0 * self.mu + 1

    def _moment_about(self, centre: Array, order: int) -> Array:
        inside = kernels.interior_mass(self.p0, self.p1)
        ends = self.p0 * (-centre) ** order + self.p1 * (1 - centre) ** order
        return ends + inside * moment_about(centre, order, self.mu, self.sigma2)


class zois_gen:
    """The zero-one-inflated simplex distribution, on [0, 1].

    Y is 0 with probability ``p0``, 1 with probability ``p1``, and otherwise simplex. Call the
    object to freeze the parameters, or pass them to a method after its own argument, as in SciPy.
    They broadcast; invalid ones give NaN, and an error from ``rvs``.

    Parameters
    ----------
    p0, p1 : array_like
        The point masses, with ``p0 + p1 ≤ 1``.
    mu, sigma2 : array_like
        Mean and dispersion of the values between 0 and 1.
    pi, rho : array_like, keyword only
        In place of the masses: the chance of being 0 or 1, and the share of ones among those.
        So ``p0 = pi (1 − rho)`` and ``p1 = pi rho``.

    Examples
    --------
    >>> import pymc_simplex as ps
    >>> ps.stats.zois(0.2, 0.1, 0.4, 2.0).cdf([0, 1])
    array([0.2, 1. ])
    """

    def __call__(self, *args: Any, **kwargs: Any) -> zois_frozen:
        """Freeze the parameters."""
        return zois_frozen(*args, **kwargs)

    def pdf(self, x: ArrayLike, *args: Any, **kwargs: Any) -> Array:
        """Mass at 0 and 1, and density between them."""
        return self(*args, **kwargs).pdf(x)

    def logpdf(self, x: ArrayLike, *args: Any, **kwargs: Any) -> Array:
        """Log mass at 0 and 1, and log density between them."""
        return self(*args, **kwargs).logpdf(x)

    def cdf(self, x: ArrayLike, *args: Any, **kwargs: Any) -> Array:
        """P(Y ≤ x)."""
        return self(*args, **kwargs).cdf(x)

    def logcdf(self, x: ArrayLike, *args: Any, **kwargs: Any) -> Array:
        """log P(Y ≤ x)."""
        return self(*args, **kwargs).logcdf(x)

    def sf(self, x: ArrayLike, *args: Any, **kwargs: Any) -> Array:
        """P(Y > x)."""
        return self(*args, **kwargs).sf(x)

    def logsf(self, x: ArrayLike, *args: Any, **kwargs: Any) -> Array:
        """log P(Y > x)."""
        return self(*args, **kwargs).logsf(x)

    def ppf(self, q: ArrayLike, *args: Any, **kwargs: Any) -> Array:
        """The least y with P(Y ≤ y) ≥ q."""
        return self(*args, **kwargs).ppf(q)

    def isf(self, q: ArrayLike, *args: Any, **kwargs: Any) -> Array:
        """The least y with P(Y > y) ≤ q."""
        return self(*args, **kwargs).isf(q)

    def rvs(self, *args: Any, size: Size = None, random_state: Seed = None, **kwargs: Any) -> Array:
        """Random draws of shape ``size``, by default that of the parameters."""
        return self(*args, **kwargs).rvs(size, random_state)

    def mean(self, *args: Any, **kwargs: Any) -> Array:
        """``p1 + (1 − p0 − p1) μ``."""
        return self(*args, **kwargs).mean()

    def var(self, *args: Any, **kwargs: Any) -> Array:
        """Variance, point masses included."""
        return self(*args, **kwargs).var()

    def std(self, *args: Any, **kwargs: Any) -> Array:
        """Standard deviation, point masses included."""
        return self(*args, **kwargs).std()

    def median(self, *args: Any, **kwargs: Any) -> Array:
        """``ppf(0.5)``."""
        return self(*args, **kwargs).median()

    def moment(self, order: int, *args: Any, **kwargs: Any) -> Array:
        """The raw moment ``E Y^order``."""
        return self(*args, **kwargs).moment(order)

    def stats(self, *args: Any, moments: str = "mv", **kwargs: Any) -> Array | tuple[Array, ...]:
        """Any of the mean (m), variance (v), skewness (s) and excess kurtosis (k)."""
        return self(*args, **kwargs).stats(moments)

    def interval(self, confidence: ArrayLike, *args: Any, **kwargs: Any) -> tuple[Array, Array]:
        """The equal-tailed interval. With a point mass at an end, it holds more than asked."""
        return self(*args, **kwargs).interval(confidence)

    def support(self, *args: Any, **kwargs: Any) -> tuple[Array, Array]:
        """The ends 0 and 1, in the shape of the parameters."""
        return self(*args, **kwargs).support()


def _masses(p0: Any, p1: Any, pi: Any, rho: Any) -> tuple[ArrayLike, ArrayLike]:
    given = [x is not None for x in (p0, p1, pi, rho)]
    if given == [True, True, False, False]:
        return p0, p1
    if given == [False, False, True, True]:
        return np.multiply(pi, np.subtract(1, rho)), np.multiply(pi, rho)
    raise TypeError("zois needs either p0 and p1, or pi and rho.")


def _valid_masses(p0: Array, p1: Array) -> Array:
    return (p0 >= 0) & (p1 >= 0) & (p0 + p1 <= kernels.MOST_MASS)


zois = zois_gen()
