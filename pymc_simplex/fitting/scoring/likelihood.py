"""The log-likelihood of independent rows, for one response or a batch of them, and its ascent.

Scoring steps are safe far from the maximum but close in on it only linearly, so once they are
short the observed information takes over.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from pymc_simplex._typing import Array
from pymc_simplex.families.derivatives import ConstantsInformation, Curvature, Derivatives
from pymc_simplex.fitting.estimate import (
    Settings,
)
from pymc_simplex.fitting.linear import Linear
from pymc_simplex.fitting.sandwich import filling
from pymc_simplex.numerics.newton import Ascent, Point, invert, maximise
from pymc_simplex.problem.arrays import Problem

# Rows and responses are taken in tiles of about this many values, which stay in the cache.
_TILE = 16_000
# A product with ones sums short rows several times faster than ``sum`` does.
_ONES = np.ones(100_000)
_MOST_SCORING_STEPS = 20
# Scoring hands over once its step is shorter than this, in squared standard errors a coefficient.
_NEAR = 4.0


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
        """The log posterior."""
        size, linear = len(z), self.linear
        total = Point(np.zeros(size), np.zeros(z.shape), np.zeros((size, linear.size, linear.size)))
        for batch, rows, terms, block in self._terms(z, members, curvature):
            total.value[batch] += terms.loglik @ _ONES[: terms.loglik.shape[1]]
            total.gradient[batch] += linear.gradient(terms.score, rows)
            total.information[batch] += linear.information(terms.information, rows)
            total.information[batch] += linear.place(self.problem, block)
        if self.settings.penalty is None:
            return total
        return Point(*map(np.add, total, linear.penalty(self.settings, linear.to_params(z))))

    def _tiles(self, z: Array) -> Iterator[tuple[slice, slice, dict[str, Array]]]:
        n = self.y.shape[1]
        height = max(1, _TILE // n)
        for batch in (slice(i, i + height) for i in range(0, len(z), height)):
            for rows in (slice(j, j + _TILE) for j in range(0, n, _TILE)):
                yield batch, rows, self.linear.predictors(z[batch], rows, compact=True)

    def _terms(
        self, z: Array, members: Array, curvature: Curvature
    ) -> Iterator[tuple[slice, slice, Derivatives, ConstantsInformation | None]]:
        family = self.problem.family
        for batch, rows, eta in self._tiles(z):
            # While every response is still running, a slice spares copying them.
            own = batch if len(members) == len(self.y) else members[batch]
            y, block = self.y[own, rows], None
            terms, weights = family.derivatives(y, eta, curvature), _ONES[: y.shape[1]]
            if self.weights is not None:
                weights = self.weights[own, rows]
                terms = terms.weighted(weights)
            if curvature != "none":
                x = {part: self.linear.matrices[part][rows] for part in family.parts}
                block = family.constants_information(y, eta, weights, x, curvature)
            yield batch, rows, terms, block

    def value_and_gradient(self, z: Array) -> tuple[float, Array]:
        """The first response's log-likelihood alone, for one vector of coordinates."""
        value, gradient = 0.0, np.zeros(len(z))
        for start in range(0, self.y.shape[1], _TILE):
            rows = slice(start, start + _TILE)
            terms = self.problem.family.derivatives(
                self.y[0, rows], self.linear.predictors(z, rows, compact=True), "none"
            )
            if self.weights is not None:
                terms = terms.weighted(self.weights[0, rows])
            value += terms.loglik.sum()
            gradient += self.linear.gradient(terms.score, rows)
        return value, gradient

    def outer_scores(self, z: Array) -> Array:
        """The filling of the sandwich, for the first response."""
        tiles = self._terms(z, np.zeros(1, dtype=int), "none")
        scores = np.vstack([self.linear.row_gradients(t.score, rows)[0] for _, rows, t, _ in tiles])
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
        observed, expected = (partial(self, curvature=kind) for kind in ("observed", "expected"))
        near, most = _NEAR * linear.size, np.full(len(start), min(maxiter - 1, _MOST_SCORING_STEPS))
        nearer = start
        if len(start) > 1:
            # Most of a batch starts near its maximum, where scoring would only cost a pass more.
            first = climb(observed, start, tol=near, maxiter=1)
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
        total = np.zeros((len(z), size, size))
        for batch, rows, eta in self._tiles(z):
            if inflation is not None:
                part = str(family.scale_part)
                eta[part] = eta[part] + np.log(inflation[batch, None])
            information = family.information(self.y[batch, rows], eta)
            if self.weights is not None:
                information = {k: v * self.weights[batch, rows] for k, v in information.items()}
            total[batch] += self.linear.information(information, rows)
        return total


def log_base(problem: Problem) -> float:
    """The part of the log-likelihood that ``Derivatives`` leave out."""
    return float(
        np.sum(
            problem.distribution.log_base(problem.y)
            * (1 if problem.weights is None else problem.weights)
        )
    )


def dispersion_inflation(
    problem: Problem, settings: Settings, y: Array, weights: Array | None = None
) -> Array | None:
    """n/(n − p) for each response, if the dispersion is one freely estimated constant."""
    part = str(problem.family.scale_part)
    if not problem.has_scale() or settings.penalty or not settings.free[problem.slices[part]].all():
        return None
    used = problem.family.informative(y, part)
    if weights is not None:
        used = weights > 0 if used is None else used & (weights > 0)
    n = np.full(y.shape[:-1], y.shape[-1]) if used is None else used.sum(axis=-1)
    return n / np.maximum(n - settings.free[problem.slices["mean"]].sum(), 1)
