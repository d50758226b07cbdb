"""The log-likelihood of independent rows, for one response or a batch of them, and its ascent.

Scoring steps are safe far from the maximum but close in on it only linearly, so once they are
short the observed information takes over.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from pymc_simplex._typing import Array
from pymc_simplex.families.derivatives import ConstantsInformation, Curvature, Derivatives
from pymc_simplex.fitting.estimate import (
    Settings,
)
from pymc_simplex.fitting.linear import Linear
from pymc_simplex.fitting.sandwich import filling
from pymc_simplex.numerics.newton import Ascent, Point, invert, maximise
from pymc_simplex.parallel import on_all_cores
from pymc_simplex.problem.arrays import Problem

# Rows and responses are taken in tiles of about this many values, which stay in the cache.
_TILE = 16_000
# A product with ones sums short rows several times faster than ``sum`` does.
_ONES = np.ones(100_000)
_MOST_SCORING_STEPS = 20
# Scoring hands over once its step is shorter than this, in squared standard errors a coefficient.
_NEAR = 4.0
# From this many rows, a pass over them is all that a fit costs.
_MANY_ROWS = 100_000
# Predictors that move by less than this, as a root mean square, leave the information as it was.
_STILL = 1e-3

T = TypeVar("T")


class _Tile(NamedTuple):
    batch: slice
    rows: slice


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The log-likelihoods of several responses on one design."""

    problem: Problem
    settings: Settings
    linear: Linear
    y: Array  #: ``(responses, rows)``
    weights: Array | None  #: ``(responses, rows)``, with zero for a missing value.

    @classmethod
    def of(
        cls, problem: Problem, settings: Settings, y: Array, weights: Array | None = None
    ) -> "Likelihood":
        if weights is None and problem.weights is not None:
            weights = np.broadcast_to(problem.weights, y.shape[:2])
        return cls(problem, settings, Linear.of(problem, settings), y, weights)

    def __call__(self, z: Array, members: Array, *, curvature: Curvature) -> Point:
        """The log posterior. Without a ``curvature``, the information is only the prior's."""
        size, linear = len(z), self.linear
        total = Point(np.zeros(size), np.zeros(z.shape), np.zeros((size, linear.size, linear.size)))

        def share(tile: _Tile) -> Point:
            terms, block = self._terms(z, members, tile, curvature)
            value = terms.loglik @ _ONES[: terms.loglik.shape[1]]
            information: Any = linear.place(self.problem, block)
            if curvature != "none":
                information = information + linear.information(terms.information, tile.rows)
            return Point(value, linear.gradient(terms.score, tile.rows), information)

        for tile, found in self._each_tile(share, size):
            for running, own in zip(total, found, strict=True):
                running[tile.batch] += own
        if self.settings.penalty is None:
            return total
        return Point(*map(np.add, total, linear.penalty(self.settings, linear.to_params(z))))

    def _each_tile(self, function: Callable[[_Tile], T], size: int) -> Iterator[tuple[_Tile, T]]:
        """For a batch of this size. Many rows are shared among the cores, in longer tiles."""
        n = self.y.shape[1]
        height, width = max(1, _TILE // n), 2 * _TILE if n >= _MANY_ROWS else _TILE
        for batch in (slice(i, i + height) for i in range(0, size, height)):
            tiles = [_Tile(batch, slice(j, j + width)) for j in range(0, n, width)]
            yield from zip(tiles, on_all_cores(function, tiles), strict=True)

    def _terms(
        self, z: Array, members: Array, tile: _Tile, curvature: Curvature
    ) -> tuple[Derivatives, ConstantsInformation | None]:
        family, (batch, rows) = self.problem.family, tile
        # While every response is still running, a slice spares copying them.
        own = batch if len(members) == len(self.y) else members[batch]
        y, eta = self.y[own, rows], self.linear.predictors(z[batch], rows, compact=True)
        terms, weights = family.derivatives(y, eta, curvature), _ONES[: y.shape[1]]
        if self.weights is not None:
            weights = self.weights[own, rows]
            terms = terms.weighted(weights)
        if curvature == "none":
            return terms, None
        x = {part: self.linear.matrices[part][rows] for part in family.parts}
        return terms, family.constants_information(y, eta, weights, x, curvature)

    def value(self, z: Array) -> float:
        """The first response's log-likelihood alone."""
        first = np.zeros(1, dtype=int)
        sums = self._each_tile(lambda tile: self._terms(z, first, tile, "none")[0].loglik.sum(), 1)
        return float(sum(own for _, own in sums))

    def outer_scores(self, z: Array) -> Array:
        """The filling of the sandwich, for the first response."""

        def by_row(tile: _Tile) -> Array:
            terms = self._terms(z, np.zeros(1, dtype=int), tile, "none")[0]
            return self.linear.row_gradients(terms.score, tile.rows)[0]

        scores = np.vstack([own for _, own in self._each_tile(by_row, 1)])
        eta = self.linear.predictors(z[0])
        total = filling(self.problem, self.linear, eta, scores, self.settings.cov_type)
        if self.settings.penalty is not None:
            total += self.linear.penalty(self.settings, self.linear.to_params(z)).information[0]
        return total

    def row_weights(self, part: str) -> Array | None:
        mask = self.problem.family.informative(self.y, part)
        if mask is None:
            return self.weights
        return mask * (1.0 if self.weights is None else self.weights)

    def start(self) -> Array:
        """Least squares on the transformed response, then a constant for each other part."""
        family, linear = self.problem.family, self.linear
        z = np.zeros((len(self.y), linear.size))
        if np.isnan(self.settings.start[self.settings.free]).any():
            average = partial(np.average, axis=1, weights=self.weights, keepdims=True)
            for part, values in family.start_location(self.y).items():
                z[:, linear.slices[part]] = linear.regress(part, values, self.row_weights(part))
            levels = {
                c.name: c.link.forward(np.full((len(z), 1), c.start)) for c in family.constants
            }
            levels.update(family.start_levels(self.y, linear.predictors(z, compact=True), average))
            for name in levels.keys() - linear.held.keys():
                z[:, linear.slices[name]] = linear.level(name, np.clip(levels[name], -60, 60))
        return linear.from_params(self.settings.first_guess(linear.to_params(z)))

    def maximise(self, start: Array | None = None) -> Ascent:
        linear, maxiter = self.linear, self.settings.maxiter
        climb = partial(maximise, metric=linear.metric, constraints=linear.constraints)
        with np.errstate(all="ignore"):
            start = self.start() if start is None else start
        observed: Callable[[Array, Array], Point] = partial(self, curvature="observed")
        expected = partial(self, curvature="expected")
        near, most = _NEAR * linear.size, np.full(len(start), min(maxiter - 1, _MOST_SCORING_STEPS))
        nearer = start
        if self.y.shape[1] >= _MANY_ROWS and len(start) == 1:
            observed = _Reusing(self)
        if len(start) > 1 or self.y.shape[1] >= _MANY_ROWS:
            # These mostly start near their maxima, where scoring would only cost a pass more.
            reach = near * (len(self.y.T) / 5000 if len(start) == 1 else 1)
            first = climb(observed, start, tol=reach, maxiter=1)
            nearer, most[first.converged] = first.z, 0
        rough = climb(expected, nearer, tol=near, maxiter=most)
        fine = climb(observed, rough.z, tol=self.settings.tol, maxiter=maxiter - rough.iterations)
        if (lost := fine.iterations == 0).any():
            # A stage's last step is taken unseen, and may land where there is no likelihood.
            again = climb(expected, start, tol=self.settings.tol, maxiter=maxiter * lost)
            for own, other in zip(fine, again, strict=True):
                own[lost] = other[lost]
        return fine._replace(iterations=rough.iterations + fine.iterations)

    def succeeded(self, ascent: Ascent) -> Array:
        return ascent.converged & ~self.linear.runaway(ascent.step, self.settings.tol)

    def model_covariance(self, z: Array) -> Array:
        """The inverse of the family's kind of information, given any constant on a limit."""
        constraints = self.linear.constraints
        held = None if constraints is None else constraints.touching(z)
        if self.problem.family.model_information == "expected":
            return invert(self._expected_information(z), held)
        return invert(self(z, np.arange(len(z)), curvature="observed").information, held)

    def _expected_information(self, z: Array) -> Array:
        """With Σd/(n − p) for a constant dispersion."""
        inflation = dispersion_inflation(self.problem, self.settings, self.y, self.weights)
        family, size = self.problem.family, self.linear.size

        def share(tile: _Tile) -> Array:
            batch, rows = tile
            eta = self.linear.predictors(z[batch], rows, compact=True)
            if inflation is not None:
                part = str(family.scale_part)
                eta[part] = eta[part] + np.log(inflation[batch, None])
            information = family.information(self.y[batch, rows], eta)
            if self.weights is not None:
                information = {k: v * self.weights[batch, rows] for k, v in information.items()}
            return self.linear.information(information, rows)

        total = np.zeros((len(z), size, size))
        for tile, own in self._each_tile(share, len(z)):
            total[tile.batch] += own
        return total


@dataclass(eq=False)
class _Reusing:
    """The log posterior of many rows, with the last observed information while it still holds."""

    likelihood: Likelihood
    _last: tuple[Array, Array] | None = None

    def __call__(self, z: Array, members: Array) -> Point:
        if self._last is not None:
            move = (z - self._last[0])[0]
            if move @ self.likelihood.linear.metric @ move < _STILL**2:
                point = self.likelihood(z, members, curvature="none")
                return point._replace(information=self._last[1])
        point = self.likelihood(z, members, curvature="observed")
        self._last = z.copy(), point.information
        return point


def log_base(problem: Problem) -> float:
    """The part of the log-likelihood that ``Derivatives`` leave out."""
    return float(
        np.sum(
            problem.distribution.log_base(problem.y)
            * (1 if problem.weights is None else problem.weights)
        )
    )


def has_free_scale(problem: Problem, settings: Settings) -> bool:
    """Whether the dispersion is one freely estimated constant."""
    if not problem.has_scale() or settings.penalty:
        return False
    return bool(settings.free[problem.slices[str(problem.family.scale_part)].start])


def dispersion_inflation(
    problem: Problem, settings: Settings, y: Array, weights: Array | None = None
) -> Array | None:
    """n/(n − p) for each response, if the model has a free scale."""
    if not has_free_scale(problem, settings):
        return None
    used = problem.family.informative(y, str(problem.family.scale_part))
    if weights is not None:
        used = weights > 0 if used is None else used & (weights > 0)
    n = np.full(y.shape[:-1], y.shape[-1]) if used is None else used.sum(axis=-1)
    return n / np.maximum(n - settings.free[problem.slices["mean"]].sum(), 1)
