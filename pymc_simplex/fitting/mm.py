"""The minorisation–maximisation estimator of a simplex distribution's mean."""

import numpy as np
from scipy.optimize import brentq

from pymc_simplex._typing import Array
from pymc_simplex.stats import zois_kernels


def mm_iterates(y: Array, maxiter: int, tol: float) -> tuple[Array, bool]:
    """The iterates of (μ, σ²) from μ = ½, and whether they converged.

    Each step solves Aμ³ − (A + B)μ² + (B − 2)μ + 1 = 0, which has one root in (0, 1).
    """
    weights = 1 / (y * (1 - y))
    total, upper = weights.sum(), weights @ y
    centre = upper / total
    # Σ w(y − μ)² for any μ, from sums that do not cancel.
    scatter = weights @ (y - centre) ** 2
    means, converged = [0.5], False
    while len(means) <= maxiter and not converged:
        mu = means[-1]
        z = scatter + total * (mu - centre) ** 2
        means.append(brentq(_cubic, 0, 1, args=(total / z, centre), xtol=1e-300, rtol=1e-15))
        # The remaining error is the step over one minus the rate of convergence.
        step, before = abs(means[-1] - mu), abs(mu - means[-3]) if len(means) > 2 else np.inf
        rate = min(step / before, 0.999)
        converged = step <= max(tol * (1 - rate) * mu * (1 - mu), 4 * np.spacing(mu))
    path = np.array(means)
    sigma2 = (scatter + total * (path - centre) ** 2) / (len(y) * (path * (1 - path)) ** 2)
    return np.column_stack([path, sigma2]), bool(converged)


def _cubic(mu: float, a: float, centre: float) -> float:
    """The cubic in factors, with B = A · centre."""
    return a * mu * (mu - 1) * (mu - centre) + 1 - 2 * mu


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
