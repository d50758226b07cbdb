"""Each turns the first predictor into the log-odds, and writes its slope as the score."""

import math

from pymc_simplex._typing import Array
from pymc_simplex.numerics.compiled import jitable


@jitable
def probit(
    y: Array, weights: Array, eta: Array, constants: Array, score: Array, by_constant: Array
) -> float:
    for i in range(len(weights)):
        z = eta[0, i] / math.sqrt(2)
        below, above = math.erfc(-z) / 2, math.erfc(z) / 2
        eta[0, i] = math.log(below / above)
        score[0, i] = math.exp(-z * z) / math.sqrt(2 * math.pi) / (below * above)
    return 0.0


@jitable
def _extreme_value(eta: Array, score: Array, sign: float) -> float:
    for i in range(eta.shape[1]):
        rate = math.exp(sign * eta[0, i])
        below = -math.expm1(-rate)
        eta[0, i], score[0, i] = sign * (rate + math.log(below)), rate / below
    return 0.0


@jitable
def cloglog(
    y: Array, weights: Array, eta: Array, constants: Array, score: Array, by_constant: Array
) -> float:
    return _extreme_value(eta, score, 1.0)


@jitable
def loglog(
    y: Array, weights: Array, eta: Array, constants: Array, score: Array, by_constant: Array
) -> float:
    return _extreme_value(eta, score, -1.0)


@jitable
def cauchit(
    y: Array, weights: Array, eta: Array, constants: Array, score: Array, by_constant: Array
) -> float:
    for i in range(len(weights)):
        x = eta[0, i]
        below, above = math.atan2(1.0, -x), math.atan2(1.0, x)
        eta[0, i], score[0, i] = math.log(below / above), math.pi / ((1 + x * x) * below * above)
    return 0.0
