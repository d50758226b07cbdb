"""The chances of a zero, of a one and of a value between them."""

import math

from pymc_simplex._typing import Array
from pymc_simplex.numerics.compiled import jitable


@jitable
def inflated(
    y: Array, weights: Array, eta: Array, constants: Array, score: Array, by_constant: Array
) -> float:
    """From an indicator for each end, whose log-odds are the predictors."""
    total = 0.0
    for i in range(len(weights)):
        top = max(0.0, eta[0, i], eta[-1, i])
        scale = math.exp(-top)
        for end in range(len(eta)):
            score[end, i] = math.exp(eta[end, i] - top)
            scale += score[end, i]
        total -= weights[i] * (top + math.log(scale))
        for end in range(len(eta)):
            total += weights[i] * y[end, i] * eta[end, i]
            score[end, i] = weights[i] * (y[end, i] - score[end, i] / scale)
    return total


@jitable
def ordered(
    y: Array, weights: Array, eta: Array, constants: Array, score: Array, by_constant: Array
) -> float:
    """From an indicator for each end and then one for the rest, the cutpoints and their signs."""
    total, inside, ends = 0.0, 0.0, len(y) - 1
    for i in range(len(weights)):
        inside += weights[i] * y[ends, i]
        score[0, i] = 0.0
        for end in range(ends):
            sign, weight = constants[ends + end], weights[i] * (y[end, i] + y[ends, i])
            log_odds = sign * (eta[0, i] - constants[end])
            small = math.exp(-abs(log_odds))
            total += weight * (y[end, i] * log_odds - max(log_odds, 0.0) - math.log1p(small))
            slope = sign * weight * (y[end, i] - (1.0 if log_odds > 0 else small) / (1 + small))
            score[0, i] += slope
            by_constant[end] -= slope
    if ends == 2:
        gap = constants[1] - constants[0]
        total += inside * math.log(-math.expm1(-gap))
        by_constant[0] -= inside / math.expm1(gap)
        by_constant[1] += inside / math.expm1(gap)
    return total
