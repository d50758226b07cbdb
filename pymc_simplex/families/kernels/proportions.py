"""The laws for one proportion. The first predictor is the log-odds of μ."""

import math

from pymc_simplex._typing import Array
from pymc_simplex.numerics.compiled import exp, jitable, log_gamma


@jitable
def _simplex_terms(
    y: float, inverse: float, log_odds: float, log_sigma2: float
) -> tuple[float, float]:
    """d/σ², and the score for the log-odds."""
    odds = exp(log_odds)
    up, down = y / odds, (1 - y) * odds
    q = up - down + (2 * y - 1)
    weighted = q * inverse * exp(-log_sigma2)
    return weighted * q, weighted * (up + down)


@jitable
def simplex(
    y: Array, weights: Array, eta: Array, constants: Array, score: Array, by_constant: Array
) -> float:
    """From y and 1/(y(1 − y))."""
    total = 0.0
    for i in range(len(weights)):
        a2, slope = _simplex_terms(y[0, i], y[1, i], eta[0, i], eta[1, i])
        total -= weights[i] * (eta[1, i] + a2) / 2
        score[0, i] = weights[i] * slope
        score[1, i] = weights[i] * (a2 - 1) / 2
    return total


@jitable
def simplex_t(
    y: Array, weights: Array, eta: Array, constants: Array, score: Array, by_constant: Array
) -> float:
    """From the same, and τ = 1/ν, which is positive in a posterior."""
    tau, nu = constants[0], 1 / constants[0]
    c, c_slope = -tau / 4, -0.25  # The start of Stirling's series, where the closed form cancels.
    if nu < 1e5:
        upper, lower = log_gamma((nu + 1) / 2), log_gamma(nu / 2)
        c = upper[0] - lower[0] - math.log(nu / 2) / 2
        c_slope = -nu * nu * (upper[1] - lower[1] - tau) / 2
    total = by_tau = 0.0
    for i in range(len(weights)):
        a2, slope = _simplex_terms(y[0, i], y[1, i], eta[0, i], eta[1, i])
        w, logged = (1 + tau) / (1 + tau * a2), math.log1p(tau * a2)
        total += weights[i] * (c - (eta[1, i] + (nu + 1) * logged) / 2)
        score[0, i] = weights[i] * w * slope
        score[1, i] = weights[i] * (w * a2 - 1) / 2
        by_tau += weights[i] * (c_slope + nu * (nu * logged - w * a2) / 2)
    by_constant[0] += by_tau
    return total


@jitable
def beta(
    y: Array, weights: Array, eta: Array, constants: Array, score: Array, by_constant: Array
) -> float:
    """From log y and log(1 − y)."""
    total, phi, of_phi = 0.0, 0.0, (0.0, 0.0)
    for i in range(len(weights)):
        if i == 0 or eta[1, i] != eta[1, i - 1]:
            phi = math.exp(eta[1, i])
            of_phi = log_gamma(phi)
        odds = math.exp(eta[0, i])
        b = phi / (1 + odds)
        a = b * odds
        of_a, of_b = log_gamma(a), log_gamma(b)
        by_a, by_b = y[0, i] - of_a[1] + of_phi[1], y[1, i] - of_b[1] + of_phi[1]
        total += weights[i] * (a * y[0, i] + b * y[1, i] - of_a[0] - of_b[0] + of_phi[0])
        score[0, i] = weights[i] * a * b / phi * (by_a - by_b)
        score[1, i] = weights[i] * (a * by_a + b * by_b)
    return total


@jitable
def logit_normal(
    y: Array, weights: Array, eta: Array, constants: Array, score: Array, by_constant: Array
) -> float:
    """From logit y."""
    total = 0.0
    for i in range(len(weights)):
        error = y[0, i] - eta[0, i]
        slope = error * exp(-eta[1, i])
        total -= weights[i] * (eta[1, i] + error * slope) / 2
        score[0, i] = weights[i] * slope
        score[1, i] = weights[i] * (error * slope - 1) / 2
    return total
