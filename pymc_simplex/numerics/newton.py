"""A safeguarded Newton ascent for many small problems at once.

The stopping rule is the Newton decrement gᵀH⁻¹g, the squared length of the step in standard
errors, so it does not depend on units. The last step is taken, which squares the error.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pymc_simplex._typing import Array

#: The most that one step may change a linear predictor, as a root mean square over the rows.
STEP_LIMIT = 3.0
_MOST_BACKTRACKS = 25


class Point(NamedTuple):
    """An objective and its derivatives, with a leading axis for the batch."""

    value: Array
    gradient: Array
    information: Array


class Constraints(NamedTuple):
    """For each coordinate: box constraints, and an L1 penalty ``slope · |z − kink|``."""

    lower: Array
    upper: Array
    kink: Array
    slope: Array

    @classmethod
    def none(cls, size: int) -> "Constraints":
        return cls(np.full(size, -np.inf), np.full(size, np.inf), np.zeros(size), np.zeros(size))

    @property
    def present(self) -> Array:
        return np.isfinite(self.lower) | np.isfinite(self.upper) | (self.slope > 0)

    def touching(self, z: Array) -> Array:
        return (z <= self.lower) | (z >= self.upper) | ((z == self.kink) & (self.slope > 0))


class Ascent(NamedTuple):
    z: Array
    value: Array  #: With what the last step, which is not evaluated, should gain.
    step: Array  #: The last full step, which stays large where a coordinate runs to infinity.
    converged: Array
    iterations: Array


def maximise(
    objective: Callable[[Array, Array], Point],
    start: Array,
    *,
    metric: Array,
    tol: float,
    maxiter: int | Array,
    constraints: Constraints | None = None,
    backtracks: int = _MOST_BACKTRACKS,
) -> Ascent:
    """Climb from each row of ``start``.

    ``objective(z, members)`` evaluates the problems whose positions in the batch are ``members``.
    ``metric`` measures a step against ``STEP_LIMIT``.
    """
    size = len(start)
    z = (
        start.copy()
        if constraints is None
        else np.clip(start, constraints.lower, constraints.upper)
    )
    trial, full_step = z.copy(), np.zeros_like(z)
    best, decrement = np.full(size, -np.inf), np.full(size, np.inf)
    iterations, failures = np.zeros(size, dtype=int), np.zeros(size, dtype=int)
    running = iterations < maxiter
    while (active := np.flatnonzero(running)).size:
        with np.errstate(all="ignore"):
            value, gradient, information = objective(trial[active], active)
            if constraints is not None:
                value = value - np.abs(trial[active] - constraints.kink) @ constraints.slope
            finite = np.isfinite(value + gradient.sum(axis=1) + information.sum(axis=(1, 2)))
            better = finite & (value >= best[active] - 1e-12 * (1 + np.abs(value)))
            up, down = active[better], active[~better]
            if up.size:
                z[up], best[up], failures[up] = trial[up], value[better], 0
                if down.size:
                    gradient, information = gradient[better], information[better]
                full_step[up], decrement[up] = _direction(z[up], gradient, information, constraints)
                trial[up] = _advance(z[up], full_step[up], metric, constraints)
                iterations[up] += 1
                if constraints is not None:
                    # A step onto a bound or kink is never the last: the density may be zero there.
                    lands = (constraints.touching(trial[up]) & (trial[up] != z[up])).any(axis=1)
                    decrement[up[lands]] = np.inf
        if down.size:
            trial[down] = z[down] + 0.3 * (trial[down] - z[down])
            failures[down] += np.where(iterations[down] > 0, 1, backtracks)
        running = (decrement >= tol) & (iterations < maxiter) & (failures < backtracks)
    done = decrement < tol
    z[done] = trial[done]
    best[done] += decrement[done] / 2
    # Where no step improves on a point this close, rounding error is all that is left.
    stalled = (failures >= backtracks) & (decrement < 1e-6)
    return Ascent(z, best, full_step, done | stalled, iterations)


def single(objective: Callable[[Array], Point]) -> Callable[[Array, Array], Point]:
    """An objective of one vector, as a batch of one."""
    return lambda z, members: Point(*(np.asarray(item)[None] for item in objective(z[0])))


def solve(information: Array, right: Array) -> Array:
    """H⁻¹B for symmetric matrices. Curvature of the wrong sign is reflected, so steps climb."""
    is_wide_batch = information.ndim == 3 and len(information) >= 64 and right.shape[-2] <= 12
    if is_wide_batch and (solution := _eliminate(information, right)) is not None:
        return solution
    diagonal = np.abs(np.diagonal(information, axis1=-2, axis2=-1))
    scale = 1 / np.sqrt(np.where(diagonal > 1e-300, diagonal, 1.0))[..., None]
    scaled = information * scale * scale.swapaxes(-1, -2)
    try:
        np.linalg.cholesky(scaled)
        return scale * np.linalg.solve(scaled, scale * right)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(np.nan_to_num(scaled))
        inverse = vectors / np.maximum(np.abs(values), 1e-13)[..., None, :]
        return scale * (inverse @ (vectors.swapaxes(-1, -2) @ (scale * right)))


def _eliminate(information: Array, right: Array) -> Array | None:
    """Gaussian elimination across a batch, or ``None`` unless all of it is positive definite.

    For tiny matrices, LAPACK's cost for each call is several times that of the arithmetic.
    """
    size = information.shape[-1]
    work = np.empty((size, size + right.shape[-1], len(information)))
    work[:, :size] = information.transpose(1, 2, 0)
    work[:, size:] = right.transpose(1, 2, 0) if right.ndim == 3 else right[..., None]
    for k in range(size):
        if not (work[k, k] > 0).all():
            return None
        work[k, k + 1 :] /= work[k, k]
        work[k + 1 :, k + 1 :] -= work[k + 1 :, k, None] * work[k, k + 1 :]
    for k in range(size - 1, 0, -1):
        work[:k, size:] -= work[:k, k, None] * work[k, size:]
    return work[:, size:].transpose(2, 0, 1)


def invert(information: Array, held: Array | None = None) -> Array:
    """The covariance from an information matrix, conditional on the ``held`` coordinates."""
    identity = np.eye(information.shape[-1])
    if held is None or not held.any():
        inverse = solve(information, identity)
    else:
        inverse = solve(_without(information, held), identity * ~held[..., None])
    return (inverse + inverse.swapaxes(-1, -2)) / 2


def _without(information: Array, held: Array) -> Array:
    crossed = held[..., :, None] | held[..., None, :]
    return np.where(crossed, np.eye(held.shape[-1]), information)


def _direction(
    z: Array, gradient: Array, information: Array, constraints: Constraints | None
) -> tuple[Array, Array]:
    """The Newton step and its decrement. A coordinate that a constraint stops stays put."""
    if constraints is None:
        step = solve(information, gradient[..., None])[..., 0]
        return step, (step * gradient).sum(axis=1)
    at_kink = (z == constraints.kink) & (constraints.slope > 0)
    held = at_kink & (np.abs(gradient) <= constraints.slope)
    gradient = gradient - constraints.slope * np.sign(
        np.where(at_kink, gradient, z - constraints.kink)
    )
    held |= ((z <= constraints.lower) & (gradient <= 0)) | (
        (z >= constraints.upper) & (gradient >= 0)
    )
    while True:
        step = solve(_without(information, held), (gradient * ~held)[..., None])[..., 0] * ~held
        backwards = constraints.touching(z) & (step * gradient < 0)
        if not backwards.any():
            return step, (step * gradient).sum(axis=1)
        held |= backwards


def _length(z: Array, metric: Array) -> Array:
    return np.sqrt(np.abs(((z @ metric) * z).sum(axis=-1, keepdims=True)))


def limit_step(step: Array, metric: Array, limit: Array | float = STEP_LIMIT) -> Array:
    return step * (limit / np.maximum(_length(step, metric), limit))


def _advance(z: Array, step: Array, metric: Array, constraints: Constraints | None) -> Array:
    """Take the step, as far as the limit and the first bound or kink allow."""
    # Predictors in the hundreds, as the cauchit link can need, may move in proportion.
    step = limit_step(step, metric, np.maximum(STEP_LIMIT, _length(z, metric) / 10))
    if constraints is None:
        return z + step
    kinked = constraints.slope > 0
    lower = np.where(kinked & (z > constraints.kink), constraints.kink, constraints.lower)
    upper = np.where(kinked & (z < constraints.kink), constraints.kink, constraints.upper)
    room = np.where(step == 0, np.inf, (np.where(step > 0, upper, lower) - z) / step)
    share = np.minimum(1.0, (1 + 1e-9) * room.min(axis=1, keepdims=True, initial=np.inf))
    return np.clip(z + share * step, lower, upper)
