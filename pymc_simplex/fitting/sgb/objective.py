"""The log posterior of SGB regression, in coordinates that straighten its ridge.

The coordinates are the linear ones of the Aitchison mean, log a, and log(a·pⱼ). In them the
paper's constraints are plain bounds.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np
from scipy.linalg import block_diag

from pymc_simplex._typing import Array
from pymc_simplex.errors import DataError, quoted
from pymc_simplex.families import SGB
from pymc_simplex.families.compositions.sgb import A
from pymc_simplex.fitting.estimate import Expansion, Settings
from pymc_simplex.fitting.linear import Linear
from pymc_simplex.fitting.sandwich import Support, filling, support
from pymc_simplex.numerics.calculus import jacobian, pull_back
from pymc_simplex.numerics.covariance import Covariance
from pymc_simplex.numerics.newton import Ascent, Constraints, Point, invert, maximise, single
from pymc_simplex.problem.arrays import Problem

# Beyond these the likelihood is flat to about 1e-3: a part then has next to no noise of its own,
# or the log-ratios have reached their Laplace limit.
_MOST_PRECISION = 1e4
MOST_A = 200.0


@dataclass(frozen=True, eq=False)
class Objective:
    """The log posterior. Natural coordinates are the linear ones, then a and every p."""

    problem: Problem
    settings: Settings
    linear: Linear
    family: SGB

    @classmethod
    def of(cls, problem: Problem, settings: Settings) -> "Objective":
        if (settings.fixed[problem.slices["shape"]] <= 0).any():
            raise ValueError("A shape must be positive, so it cannot be held or tested at 0.")
        return cls(problem, settings, Linear.of(problem, settings), cast(SGB, problem.family))

    @cached_property
    def fixed(self) -> Array:
        return self.settings.fixed[self.problem.slices["shape"]]

    @cached_property
    def free(self) -> Array:
        return np.isnan(self.fixed)

    @cached_property
    def weights(self) -> Array:
        weights = self.problem.weights
        return np.ones(len(self.problem.y)) if weights is None else weights

    @cached_property
    def basis(self) -> Array:
        """θ = shift + basis · natural."""
        shapes = np.eye(len(self.problem.labels))[:, self.problem.slices["shape"]]
        return np.hstack([self.linear.basis, shapes * self.free])

    @cached_property
    def intercept_directions(self) -> Array:
        """For each contrast, the linear coordinates that come closest to raising it by one."""
        linear = self.linear
        intercept_directions = np.zeros((len(linear.slices), linear.size))
        for intercept_direction, (part, own) in zip(
            intercept_directions, linear.slices.items(), strict=True
        ):
            ones = np.ones(len(self.weights)) + linear.offsets.get(part, 0.0)
            if linear.constraints is None or not linear.constraints.present[own].any():
                intercept_direction[own] = linear.regress(part, ones, None)
        return intercept_directions

    def _location_shift(self, shape: Array) -> Array:
        return (
            np.stack(list(self.family.location_shift({"shape": shape}).values()), axis=-1)
            @ self.intercept_directions
        )

    def natural(self, z: Array) -> Array:
        size = self.linear.size
        shape = np.zeros((*z.shape[:-1], len(self.free)), dtype=z.dtype)
        shape[..., self.free] = np.exp(z[..., size:])
        shape[..., 1:] /= shape[..., :1] if self.free[0] else self.fixed[0]
        shape[..., ~self.free] = self.fixed[~self.free]
        return np.concatenate([z[..., :size] - self._location_shift(shape), shape], axis=-1)

    def to_params(self, z: Array) -> Array:
        return self.linear.shift + self.basis @ self.natural(z)

    def from_params(self, theta: Array) -> Array:
        shape = theta[self.problem.slices["shape"]]
        logs = np.log(np.append(shape[0], shape[0] * shape[1:]))
        return np.append(
            self.linear.from_params(theta) + self._location_shift(shape), logs[self.free]
        )

    def predictors(self, natural: Array) -> dict[str, Array]:
        size = self.linear.size
        return {
            **self.linear.predictors(natural[:size]),
            **self.family.shape_predictors(natural[size:]),
        }

    def derivatives(self, natural: Array) -> tuple[Point, Array]:
        """The log-likelihood in natural coordinates, and each row's score."""
        y, linear, eta = self.problem.y, self.linear, self.predictors(natural)
        terms = self.family.derivatives(y, eta, curvature="observed").weighted(self.weights)
        shape = self.family.shape_derivatives(y, eta, self.weights)
        scores = np.hstack([linear.row_gradients(terms.score), shape.score * self.weights[:, None]])
        weighted = {p: shape.cross[:, k].T * self.weights for k, p in enumerate(self.family.parts)}
        cross = linear.gradient(weighted)
        information = np.block(
            [[linear.information(terms.information), cross.T], [cross, shape.information]]
        )
        return Point(terms.loglik.sum(), scores.sum(axis=0), information), scores

    def prior(self, natural: Array) -> Point:
        assert self.settings.penalty is not None
        theta = self.linear.shift + self.basis @ natural
        return Point(*(item[0] for item in self.settings.penalty(theta[None]).along(self.basis)))

    def __call__(self, z: Array) -> Point:
        natural = self.natural(z)
        point = self.derivatives(natural)[0]
        if self.settings.penalty is not None:
            point = Point(*map(np.add, point, self.prior(natural)))
        curved = range(self.linear.size, len(z))
        return Point(point.value, *pull_back(self.natural, z, *point[1:], curved))

    def loglik(self, z: Array) -> float:
        eta = self.predictors(self.natural(z))
        return float(self.weights @ self.family.loglik(self.problem.y, eta))

    def climb(self, start: Array) -> Ascent:
        metric = block_diag(self.linear.metric, np.eye(self.free.sum()) / 2)
        tol, maxiter = self.settings.tol, self.settings.maxiter
        batch = maximise(
            single(self),
            start[None],
            metric=metric,
            constraints=self.constraints,
            tol=tol,
            maxiter=maxiter,
        )
        return Ascent(*(item[0] for item in batch))

    def expansion(self, z: Array, held: Array) -> Expansion:
        """The next step and the covariance, conditional on the ``held`` coordinates."""
        point, first = self(z), jacobian(self.natural, z)
        cov = bread = invert(point.information, held)
        if self.settings.is_sandwich:
            natural = self.natural(z)
            eta, scores = self.predictors(natural), self.derivatives(natural)[1]
            outer = filling(self.problem, self.linear, eta, scores, self.settings.cov_type)
            if self.settings.penalty is not None:
                outer += self.prior(natural).information
            cov = self.support.complete(bread @ first.T @ outer @ first @ bread, point.information)
        basis = self.basis @ first
        return Expansion(basis @ bread @ point.gradient, Covariance(basis, cov))

    @cached_property
    def support(self) -> Support:
        return support(self.problem, self.linear)

    @cached_property
    def least_squares(self) -> tuple[Array, Array]:
        """Linear coordinates from regressing the log-ratios, and each part's own log variance."""
        linear, ratios = self.linear, self.family.start_location(self.problem.y)
        z = np.concatenate([linear.regress(p, v, self.problem.weights) for p, v in ratios.items()])
        errors = self.family.link(ratios) - self.family.link(linear.predictors(z))
        residuals = errors @ self.family.inverse
        centred, size = self.weights @ residuals**2 / len(residuals), residuals.shape[1]
        mean = centred.sum() / (size - 1)
        if mean < 1e-20:
            raise DataError(
                f"The terms reproduce the composition {quoted(self.family.components)} exactly, so "
                "there is no noise to estimate the shapes from. Remove any term that was computed "
                "from the parts."
            )
        own = (centred - mean / size) / (1 - 2 / size) if size > 2 else np.full(2, mean)
        return z, np.maximum(own, 0.1 * mean)

    def start(self, a: float | None = None) -> Array:
        """Least squares, with the p that give its residuals' variances at this ``a``."""
        z, variances = self.least_squares
        span, settings = self.problem.slices["shape"], self.settings
        guess = np.ones(len(settings.fixed))
        modest = np.clip(1 / (max(self.family.bound, 1) * variances.max()), 0.2, 1.0)
        guess[span.start] = modest if a is None else a
        guess[span][1:] = 1 / (settings.first_guess(guess)[span.start] ** 2 * variances) + 0.5
        shape = settings.first_guess(guess)[span]
        guess[: span.start] = self.linear.to_params(z - self._location_shift(shape))[: span.start]
        return self.from_params(settings.first_guess(guess))

    @cached_property
    def least_a(self) -> float:
        """The lower bound on a, which a fixed p can raise."""
        names, values = self.problem.terms["shape"][1:], self.fixed[1:]
        held = {("shape", n): p for n, p in zip(names, values, strict=True) if not np.isnan(p)}
        least = self.family.floors(held)[A]
        # The margin admits values copied from a fit that ended on the constraint.
        if self.fixed[0] < least * (1 - 1e-9):
            raise ValueError(
                f"The fixed shapes break the constraint a·p ≥ {self.family.bound:g}, which needs "
                f"a ≥ {least:.4g}. Hold larger values, or give the model a smaller bound=."
            )
        return least

    @cached_property
    def constraints(self) -> Constraints:
        least_a = self.least_a
        size = len(self.free) - 1
        most = max(_MOST_PRECISION / self.least_squares[1].mean(), 10 * self.family.bound)
        lower = np.log([least_a, *[max(self.family.bound, 1e-6)] * size])[self.free]
        upper = np.log([max(MOST_A, least_a), *[most] * size])[self.free]
        shapes = Constraints(lower, upper, np.zeros_like(lower), np.zeros_like(lower))
        others = self.linear.constraints or Constraints.none(self.linear.size)
        return Constraints(*map(np.append, others, shapes))

    def on_bounds(self, z: Array) -> tuple[Array, Array]:
        """Which of a and the p are at the lower end of their range, and which at the upper."""
        size, (low, high) = self.linear.size, np.zeros((2, len(self.free)), dtype=bool)
        low[self.free] = (z <= self.constraints.lower + 1e-9)[size:]
        high[self.free] = (z >= self.constraints.upper - 1e-9)[size:]
        return low, high

    def unbounded(self, z: Array) -> Array:
        """The parameters whose values only reflect where the search for a maximum was cut off."""
        high, span = self.on_bounds(z)[1], self.problem.slices["shape"]
        unbounded = np.zeros(len(self.problem.labels), dtype=bool)
        # As a grows, every p shrinks to keep a·p in place.
        unbounded[span] = self.free if high[0] else high
        # As a p grows, the intercepts of the contrasts with its part move to make up for it.
        moves = self.linear.basis @ (self.family.matrix[high[1:]] @ self.intercept_directions).T
        for part, factor in self.problem.factors.items():
            own = self.problem.slices[part]
            sizes = np.abs(moves[own]).sum(axis=1) * np.linalg.norm(factor, axis=0)
            unbounded[own] = sizes > 1e-6 * np.abs(self.family.matrix).max()
        return unbounded
