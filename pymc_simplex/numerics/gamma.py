"""log Γ and its derivatives ψ, ψ′ and ψ″, computed together for positive arguments.

SciPy takes ψ′ and ψ″ from Hurwitz's ζ, each at several times the cost of all four here. They follow
Stirling's series at z = x + 8 (Abramowitz and Stegun 1964, 6.1.40 and 6.4.11), and

    log Γ(x) = log Γ(z) − log P,    P = x(x + 1)…(x + 7) = t(t + 6)(t + 10)(t + 12),

where t = x(x + 7) pairs the factors from both ends.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.polynomial import Polynomial
from scipy import special

from pymc_simplex._typing import Array

_SHIFT = 8
# P as a polynomial in t, and its derivatives.
_PRODUCT = [Polynomial.fromroots([0, -6, -10, -12]).deriv(d).coef.tolist() for d in range(4)]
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
    return _derivatives(x, range(count))


def trigamma(x: Array) -> Array:
    return _derivatives(x, range(2, 3))[0]


def _derivatives(x: Array, orders: range) -> list[Array]:
    is_few = np.size(x) < (_FEW if orders.stop > 2 else _FEW_WITHOUT)
    if is_few or orders.stop > len(_SERIES) or not np.max(x) < _LARGEST:
        return [_from_scipy(x, order) for order in orders]
    return list(map(np.subtract, _stirling(x + _SHIFT, orders), _log_product(x, orders)))


def _from_scipy(x: Array, order: int) -> Array:
    if order < 2:
        return special.digamma(x) if order else special.gammaln(x)
    return (-1) ** order * math.factorial(order - 1) * special.zeta(order, x)


def _stirling(z: Array, orders: range) -> Iterator[Array]:
    r = 1 / z
    r2, log_z = r * r, np.log(z) if orders.start < 2 else z
    if 0 in orders:
        yield (z - 0.5) * log_z - z + np.log(2 * np.pi) / 2 + r * _horner(_SERIES[0], r2)
    if 1 in orders:
        yield log_z - 0.5 * r - r2 * _horner(_SERIES[1], r2)
    if 2 in orders:
        yield r + r2 * (0.5 + r * _horner(_SERIES[2], r2))
    if 3 in orders:
        yield r2 * (-1 - r - r2 * _horner(_SERIES[3], r2))


def _horner(coefficients: list[float], x: Array) -> Array:
    total = coefficients[-1] * x
    for coefficient in coefficients[-2:0:-1]:
        total += coefficient
        total *= x
    total += coefficients[0]
    return total


def _log_product(x: Array, orders: range) -> Iterator[Array]:
    """log P and its derivatives, from those in t, for which t′ = 2x + 7 and t″ = 2."""
    t, slope = x * (x + 7), 2 * x + 7
    product = _horner(_PRODUCT[0], t)
    if 0 in orders:
        yield np.log(product)
    inverse = 1 / product
    first = _horner(_PRODUCT[1], t) * inverse
    if 1 in orders:
        yield slope * first
    if orders.stop > 2:
        bend, square = _horner(_PRODUCT[2], t) * inverse, slope * slope
        second = bend - first * first
        yield 2 * first + square * second
        if 3 in orders:
            third = _horner(_PRODUCT[3], t) * inverse - first * (bend + 2 * second)
            yield slope * (6 * second + square * third)
