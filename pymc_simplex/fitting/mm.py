"""The minorisation–maximisation estimator of a simplex distribution's mean."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq

from pymc_simplex._typing import Array
from pymc_simplex.stats import zois_kernels

# With values very close to 0 or 1 the MM steps crawl. After this many, the next is their limit.
_MOST_STEPS = 200


class _Deviance(NamedTuple):
    """Σ w(y − μ)² = total · (spread + (μ − centre)²), for the weights w = 1/(y(1 − y))."""

    total: float
    centre: float
    spread: float

    @classmethod
    def of(cls, y: Array) -> "_Deviance":
        weights = 1 / (y * (1 - y))
        centre = np.average(y, weights=weights)
        return cls(weights.sum(), centre, np.average((y - centre) ** 2, weights=weights))

    def squares(self, mu: Any) -> Any:
        return self.spread + (mu - self.centre) ** 2

    def cubic(self, mu: float, previous: float) -> float:
        """The paper's Aμ³ − (A + B)μ² + (B − 2)μ + 1 at the previous iterate, over A."""
        return mu * (mu - 1) * (mu - self.centre) + (1 - 2 * mu) * self.squares(previous)

    def step(self, previous: float) -> float:
        return _root(lambda mu: self.cubic(mu, previous))

    def limit(self) -> float:
        """The steps' fixed point. The likelihood has no other stationary point."""
        return _root(lambda mu: self.cubic(mu, mu))


def _root(function: Callable[[float], float]) -> float:
    return brentq(function, 0, 1, xtol=1e-300, rtol=1e-15, maxiter=5000)


def mm_iterates(y: Array, maxiter: int, tol: float) -> tuple[Array, bool]:
    """The iterates of (μ, σ²) from μ = ½, and whether they came within ``tol`` of their limit."""
    deviance = _Deviance.of(y)
    limit, means, converged = deviance.limit(), [0.5], False
    while len(means) <= maxiter and not converged:
        means.append(deviance.step(means[-1]) if len(means) <= _MOST_STEPS else limit)
        converged = abs(means[-1] - limit) <= tol * limit * (1 - limit)
    path = np.array(means)
    sigma2 = deviance.total / len(y) * deviance.squares(path) / (path * (1 - path)) ** 2
    return np.column_stack([path, sigma2]), bool(converged)


def zois_estimates(y: Array, maxiter: int, tol: float) -> tuple[Array, bool]:
    """The iterates of (π, ρ, μ, σ²), and whether they converged. ρ is NaN without a 0 or 1."""
    at_ends = (y == 0) | (y == 1)
    inner = y[~at_ends]
    if not inner.size or inner.min() == inner.max():
        return np.full((1, 4), np.nan), False
    path, converged = mm_iterates(inner, maxiter, tol)
    shares = [at_ends.mean(), y[at_ends].mean() if at_ends.any() else np.nan]
    return np.column_stack([np.tile(shares, (len(path), 1)), path]), converged


def masses(estimates: Array) -> tuple[float, float, float, float]:
    """(p0, p1, μ, σ²) from (π, ρ, μ, σ²)."""
    pi, rho, mu, sigma2 = np.nan_to_num(estimates)
    return pi * (1 - rho), pi * rho, mu, sigma2


def replicate(
    parameters: tuple[float, float, float, float],
    n: int,
    maxiter: int,
    tol: float,
    size: int,
    seed: np.random.SeedSequence,
) -> Array:
    """Estimates from ``size`` samples of ``n`` values, NaN where the algorithm failed."""
    rng = np.random.default_rng(seed)
    fits = (
        zois_estimates(zois_kernels.draw(*parameters, rng, n), maxiter, tol) for _ in range(size)
    )
    return np.array([path[-1] if converged else np.full(4, np.nan) for path, converged in fits])
