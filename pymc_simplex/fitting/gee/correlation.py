"""Working correlations, for rows sorted by cluster and time. None forms a dense matrix."""

from abc import ABC, abstractmethod

import numpy as np
from scipy import linalg

from pymc_simplex._typing import Array

# How close to 1 an estimated correlation may come, and how close to any other singular matrix.
_EDGE = 0.999
_MARGIN = 0.99
# An AR(1) rho per unit of time is reported within these, so that it and its variance stay floats.
_RATES = (np.finfo(float).eps, 300.0)


class Structure(ABC):
    """A correlation matrix R for each cluster, with one parameter t."""

    #: The range in which t is estimated.
    limits: tuple[float, float]
    #: The open range of rho in which every R is positive definite.
    valid: tuple[float, float]

    def __init__(self, codes: Array, time: Array | None, m: int) -> None:
        self.codes = codes
        self.sizes = np.bincount(codes)
        self.firsts = np.cumsum(self.sizes) - self.sizes

    def totals(self, values: Array) -> Array:
        """Sums within each cluster."""
        return np.add.reduceat(values, self.firsts, axis=0)

    @abstractmethod
    def solve(self, t: float, values: Array, ridge: float = 0.0) -> Array:
        """(R + ridge · I)⁻¹ times a matrix with a row for each row of the data."""

    @abstractmethod
    def equation(self, t: float, r: Array) -> tuple[Array, Array]:
        """Each cluster's Σ c·(rⱼrₖ − Rⱼₖ) and Σ c² over pairs, with c = ∂Rⱼₖ/∂t."""

    def rho(self, t: float) -> tuple[float, float]:
        """The reported correlation, and its derivative."""
        return t, 1.0

    def from_rho(self, rho: float) -> float:
        return rho

    def typical(self, t: float) -> float:
        """The correlation of two successive rows, which has no unit."""
        return t

    def from_typical(self, correlation: float) -> float:
        return correlation


class Independence(Structure):
    limits = valid = (0.0, 0.0)

    def solve(self, t: float, values: Array, ridge: float = 0.0) -> Array:
        return values / (1 + ridge)

    def equation(self, t: float, r: Array) -> tuple[Array, Array]:
        return np.zeros(len(self.sizes)), np.zeros(len(self.sizes))


class Exchangeable(Structure):
    """One correlation for every pair of rows."""

    def __init__(self, codes: Array, time: Array | None, m: int) -> None:
        super().__init__(codes, time, m)
        self.valid = (-1 / (self.sizes.max() - 1), 1.0)
        self.limits = (_MARGIN * self.valid[0], _EDGE)

    def solve(self, t: float, values: Array, ridge: float = 0.0) -> Array:
        diagonal = 1 + ridge - t
        shared = self.totals(values) * (t / (diagonal + t * self.sizes))[:, None]
        return (values - shared[self.codes]) / diagonal

    def equation(self, t: float, r: Array) -> tuple[Array, Array]:
        pairs = self.sizes * (self.sizes - 1) / 2
        return (self.totals(r) ** 2 - self.totals(r * r)) / 2 - t * pairs, pairs


class Autoregressive(Structure):
    """Rⱼₖ = exp(−|timeⱼ − timeₖ| / range), with t the log of the range in median gaps."""

    valid = (0.0, 1.0)

    def __init__(self, codes: Array, time: Array | None, m: int) -> None:
        super().__init__(codes, time, m)
        assert time is not None
        self.linked = np.diff(codes, prepend=-1) == 0
        gaps = np.diff(time, prepend=time[0])
        self.unit = float(np.median(gaps[self.linked]))
        self.gaps = np.where(self.linked, gaps / self.unit, 0.0)
        shortest, longest = self.gaps[self.linked].min(), self.gaps.max()
        self.limits = (np.log(shortest / np.log(1e4)), np.log(-longest / np.log(_EDGE)))

    def rho(self, t: float) -> tuple[float, float]:
        rate = np.clip(np.exp(-t) / self.unit, *_RATES)
        return np.exp(-rate), rate * np.exp(-rate)

    def from_rho(self, rho: float) -> float:
        return self.from_typical(0.0) if rho <= 0 else -np.log(-np.log(rho) * self.unit)

    def typical(self, t: float) -> float:
        return np.exp(-np.exp(-t))

    def from_typical(self, correlation: float) -> float:
        # This far below the limit, every correlation underflows to zero.
        return self.limits[0] - 5 if correlation <= 0 else -np.log(-np.log(correlation))

    def solve(self, t: float, values: Array, ridge: float = 0.0) -> Array:
        # The inverse is tridiagonal, because each row depends on the past through the last one.
        steps = self.gaps * np.exp(-t)
        phi = np.exp(-steps) * self.linked
        precision = 1 / np.where(self.linked, -np.expm1(-2 * steps), 1.0)
        beside = np.append(-(phi * precision)[1:], 0.0)
        diagonal = precision - beside * np.append(phi[1:], 0.0)
        product = diagonal[:, None] * values
        product[:-1] += beside[:-1, None] * values[1:]
        product[1:] += beside[:-1, None] * values[:-1]
        if not ridge:
            return product
        bands = np.stack([1 + ridge * diagonal, ridge * beside])
        return linalg.solveh_banded(bands, product, lower=True, check_finite=False)

    def equation(self, t: float, r: Array) -> tuple[Array, Array]:
        steps = self.gaps * np.exp(-t)
        phi = np.exp(-steps) * self.linked
        observed = r * _decayed_sums(phi, steps, r)[0]
        expected, squares = _decayed_sums(phi**2, steps, np.ones_like(r))
        return self.totals(observed - expected), self.totals(squares)


def _decayed_sums(phi: Array, steps: Array, x: Array) -> tuple[Array, Array]:
    """For each row k, Σ over j < k of xⱼ·Πφ times the distance, and times its square.

    Recursions give the sums over all pairs in linear time.
    """
    bands = np.stack([np.ones_like(phi), np.append(-phi[1:], 0.0)])

    def accumulate(increments: Array) -> Array:
        return linalg.lapack.dtbtrs(bands, increments, uplo="L")[0]

    plain = accumulate(phi * np.roll(x, 1))
    first = accumulate(steps * plain)
    return first, accumulate(steps * (2 * first - steps * plain))


class Banded(Structure):
    """One correlation for rows at most m visits apart, and none beyond."""

    def __init__(self, codes: Array, time: Array | None, m: int) -> None:
        super().__init__(codes, time, m)
        largest = int(self.sizes.max())
        lags = range(1, min(m, largest - 1) + 1)
        self.links = np.array([np.append(codes[k:] == codes[:-k], [False] * k) for k in lags])
        spectrum = _band_spectrum(largest, lags)
        self.valid = (-1 / spectrum.max(), -1 / spectrum.min())
        self.limits = (_MARGIN * self.valid[0], _MARGIN * self.valid[1])

    def solve(self, t: float, values: Array, ridge: float = 0.0) -> Array:
        bands = np.vstack([np.full(len(values), 1 + ridge), t * self.links])
        return linalg.solveh_banded(bands, values, lower=True, check_finite=False)

    def equation(self, t: float, r: Array) -> tuple[Array, Array]:
        products = np.zeros_like(r)
        for k, link in enumerate(self.links, start=1):
            products += link * r * np.roll(r, -k)
        pairs = self.totals(self.links.sum(axis=0)).astype(float)
        return self.totals(products) - t * pairs, pairs


def _band_spectrum(size: int, lags: range) -> Array:
    """Values whose range covers the eigenvalues of the matrix with ones at these lags."""
    if size <= 500:
        return np.linalg.eigvalsh(linalg.toeplitz(np.isin(np.arange(size), lags).astype(float)))
    # A Toeplitz matrix's eigenvalues lie within the range of its symbol.
    symbol = np.zeros(max(1 << 15, 256 * len(lags)))
    symbol[lags] = 2.0
    return np.fft.rfft(symbol).real


STRUCTURES: dict[str, type[Structure]] = {
    "independence": Independence,
    "exchangeable": Exchangeable,
    "ar1": Autoregressive,
    "m-dependent": Banded,
}
