"""The laws of a composition, whose first predictors are its contrasts."""

import math

import numpy as np

from pymc_simplex._typing import Array
from pymc_simplex.numerics.compiled import jitable, log_gamma

# Beyond this sum of the SGB's shapes its terms cancel, and rounding would make a false peak there.
_MOST_SHAPE = 1e10


@jitable
def _logs(eta: Array, i: int, inverse: Array, logs: Array) -> None:
    """Row i's ηV⁺, where V⁺ ends the array ``inverse``, row by row."""
    size = len(logs)
    first = len(inverse) - size * (size - 1)
    for j in range(size):
        total = 0.0
        for k in range(size - 1):
            total += eta[k, i] * inverse[first + k * size + j]
        logs[j] = total


@jitable
def _in_contrasts(slopes: Array, i: int, inverse: Array, score: Array) -> None:
    """Row i's scores, from its derivatives in the logs."""
    size = len(slopes)
    first = len(inverse) - size * (size - 1)
    for k in range(size - 1):
        total = 0.0
        for j in range(size):
            total += slopes[j] * inverse[first + k * size + j]
        score[k, i] = total


@jitable
def _softmax(x: Array, shares: Array) -> float:
    """Write the shares, and give log Σeˣ."""
    top, total = x[0], 0.0
    for j in range(len(x)):
        top = max(top, x[j])
    for j in range(len(x)):
        shares[j] = math.exp(x[j] - top)
        total += shares[j]
    for j in range(len(x)):
        shares[j] /= total
    return top + math.log(total)


@jitable
def dirichlet(
    y: Array, weights: Array, eta: Array, constants: Array, score: Array, by_constant: Array
) -> float:
    """From log u and V⁺."""
    size, total = len(y), 0.0
    work, m = np.empty(size), np.empty(size)
    for i in range(len(weights)):
        _logs(eta, i, constants, work)
        _softmax(work, m)
        phi, by_phi = math.exp(eta[-1, i]), 0.0
        of_phi = log_gamma(phi)
        total += weights[i] * of_phi[0]
        for j in range(size):
            alpha = phi * m[j]
            own = log_gamma(alpha)
            total += weights[i] * (alpha * y[j, i] - own[0])
            work[j] = weights[i] * alpha * (y[j, i] - own[1] + of_phi[1])
            by_phi += work[j]
        for j in range(size):
            work[j] -= m[j] * by_phi
        _in_contrasts(work, i, constants, score)
        score[-1, i] = by_phi
    return total


@jitable
def sgb(
    y: Array, weights: Array, eta: Array, constants: Array, score: Array, by_constant: Array
) -> float:
    """From log u, and a, p and V⁺. With x = a(log u − log b), the derivative in x is p − zΣp."""
    size, a, total, n, p_sum = len(y), constants[0], 0.0, 0.0, 0.0
    x, z = np.empty(size), np.empty(size)
    for j in range(size):
        p_sum += constants[1 + j]
    if p_sum > _MOST_SHAPE:
        return -math.inf
    for i in range(len(weights)):
        _logs(eta, i, constants, x)
        for j in range(size):
            x[j] = a * (y[j, i] - x[j])
        log_sum = _softmax(x, z)
        for j in range(size):
            by_x = weights[i] * (constants[1 + j] - p_sum * z[j])
            total += weights[i] * constants[1 + j] * (x[j] - log_sum)
            by_constant[0] += by_x * x[j] / a
            by_constant[1 + j] += weights[i] * (x[j] - log_sum)
            z[j] = -a * by_x
        _in_contrasts(z, i, constants, score)
        n += weights[i]
    of_sum = log_gamma(p_sum)
    by_constant[0] += n * (size - 1) / a
    for j in range(size):
        own = log_gamma(constants[1 + j])
        total -= n * own[0]
        by_constant[1 + j] += n * (of_sum[1] - own[1])
    return total + n * ((size - 1) * math.log(a) + of_sum[0])


@jitable
def _invert(matrix: Array) -> float:
    """In place, by Gauss–Jordan elimination. It gives the log determinant."""
    log_det = 0.0
    for k in range(len(matrix)):
        pivot, matrix[k, k] = matrix[k, k], 1.0
        log_det += math.log(pivot)
        for j in range(len(matrix)):
            matrix[k, j] /= pivot
        for i in range(len(matrix)):
            if i != k:
                factor, matrix[i, k] = matrix[i, k], 0.0
                for j in range(len(matrix)):
                    matrix[i, j] -= factor * matrix[k, j]
    return log_det


@jitable
def logistic_normal(
    y: Array, weights: Array, eta: Array, constants: Array, score: Array, by_constant: Array
) -> float:
    """From the log-ratios, and their standard deviations and correlations."""
    size, place, total = len(y), len(y), 0.0
    precision, errors, scores = np.empty((size, size)), np.empty(size), np.empty(size)
    for j in range(size):
        precision[j, j] = 1.0
        for k in range(j + 1, size):
            precision[j, k] = precision[k, j] = constants[place]
            place += 1
    log_volume = _invert(precision) / 2
    for j in range(size):
        log_volume += math.log(constants[j])
    for i in range(len(weights)):
        for j in range(size):
            errors[j] = (y[j, i] - eta[j, i]) / constants[j]
        total -= weights[i] * log_volume
        for j in range(size):
            own = 0.0
            for k in range(size):
                own += precision[j, k] * errors[k]
            scores[j], score[j, i] = own, weights[i] * own / constants[j]
            total -= weights[i] * own * errors[j] / 2
            by_constant[j] += weights[i] * (own * errors[j] - 1) / constants[j]
        place = size
        for j in range(size):
            for k in range(j + 1, size):
                by_constant[place] += weights[i] * (scores[j] * scores[k] - precision[j, k])
                place += 1
    return total
