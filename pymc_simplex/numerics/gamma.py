"""log Γ and its derivatives ψ, ψ′ and ψ″, computed together for positive arguments.

SciPy takes ψ′ and ψ″ from Hurwitz's ζ, each at several times the cost of all four here. They follow
Stirling's series at z = x + 8 (Abramowitz and Stegun 1964, 6.1.40 and 6.4.11), and

    log Γ(x) = log Γ(z) − log P,    P = x(x + 1)…(x + 7) = t(t + 6)(t + 10)(t + 12),

where t = x(x + 7) pairs the factors from both ends.
"""

import math

import numpy as np
from scipy import special

from pymc_simplex._typing import Array

_SHIFT = 8
_PAIRS = (0, 6, 10, 12)
# With these Bernoulli numbers B₂, B₄, …, the first term left out is under 1e-14.
_BERNOULLI = (1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730, 7 / 6)
# For each derivative d, the coefficients ±B₂ₖ(2k + d − 2)!/(2k)! of z^(1 − 2k − d).
_SERIES = [
    [
        b * math.factorial(2 * k + d - 2) / math.factorial(2 * k)
        for k, b in enumerate(_BERNOULLI, start=1)
    ]
    for d in range(4)
]
# With fewer values, NumPy's cost for each call outweighs the saving. Without ψ′ that is small.
_FEW, _FEW_WITHOUT = 400, 4000
# Beyond this P overflows.
_LARGEST = 1e30


def log_gamma_terms(x: Array, count: int) -> list[Array]:
    """The first ``count`` of log Γ(x), ψ(x), ψ′(x), …."""
    is_few = np.size(x) < (_FEW if count > 2 else _FEW_WITHOUT)
    if is_few or count > len(_SERIES) or not np.max(x) < _LARGEST:
        return [_from_scipy(x, order) for order in range(count)]
    return list(map(np.subtract, _stirling(x + _SHIFT, count), _log_product(x, count)))


def _from_scipy(x: Array, order: int) -> Array:
    if order < 2:
        return special.digamma(x) if order else special.gammaln(x)
    return (-1) ** order * math.factorial(order - 1) * special.zeta(order, x)


def _stirling(z: Array, count: int) -> list[Array]:
    log_z, r = np.log(z), 1 / z
    r2 = r * r
    found = [(z - 0.5) * log_z - z + np.log(2 * np.pi) / 2 + r * _horner(_SERIES[0], r2)]
    if count > 1:
        found.append(log_z - 0.5 * r - r2 * _horner(_SERIES[1], r2))
    if count > 2:
        found.append(r + r2 * (0.5 + r * _horner(_SERIES[2], r2)))
    if count > 3:
        found.append(r2 * (-1 - r - r2 * _horner(_SERIES[3], r2)))
    return found


def _horner(coefficients: list[float], x: Array) -> Array:
    total = coefficients[-1] * x
    for coefficient in coefficients[-2:0:-1]:
        total += coefficient
        total *= x
    total += coefficients[0]
    return total


def _log_product(x: Array, count: int) -> list[Array]:
    """log P and its derivatives. Each factor f = t + c has f′ = 2x + 7 and f″ = 2."""
    t, slope = x * (x + 7), 2 * x + 7
    factors = [t + c for c in _PAIRS]
    found = [np.log(factors[0] * factors[1] * factors[2] * factors[3])]
    inverses = [1 / f for f in factors]
    sums, powers = [], inverses
    for _ in range(1, count):
        sums.append(powers[0] + powers[1] + powers[2] + powers[3])
        if len(sums) < count - 1:
            powers = [power * inverse for power, inverse in zip(powers, inverses, strict=True)]
    if count > 1:
        found.append(slope * sums[0])
    if count > 2:
        found.append(2 * sums[0] - slope * slope * sums[1])
    if count > 3:
        found.append(slope * (2 * slope * slope * sums[2] - 6 * sums[1]))
    return found
