"""The coordinates in which the parameters of a mixed model are searched for."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from pymc_simplex._typing import Array
from pymc_simplex.fitting.estimate import Settings
from pymc_simplex.fitting.linear import Linear
from pymc_simplex.fitting.mixed.integral import Integral
from pymc_simplex.numerics.calculus import jacobian, weighted_hessian
from pymc_simplex.numerics.newton import Ascent, Constraints, Point, maximise, single
from pymc_simplex.problem.arrays import Problem
from pymc_simplex.problem.effects import Effects, Scaled
from pymc_simplex.problem.group_covariance import Spread, report

#: A standard deviation that moves the predictor by less than this is zero.
ZERO = 1e-3


@dataclass(frozen=True, eq=False)
class Coordinates:
    """The linear ones, then each correlated set's signed standard deviations and angles.

    In them a variance of zero and a correlation of ±1 are ordinary points that Newton's method
    can reach.
    """

    problem: Problem
    settings: Settings
    effects: Effects

    @cached_property
    def linear(self) -> Linear:
        return Linear.of(self.problem, self.settings)

    @cached_property
    def sets(self) -> list[tuple[int, Spread]]:
        """Each correlated set, with the index of its block."""
        return [
            (index, spread)
            for index in range(len(self.problem.blocks))
            for spread in Spread.all_of(self.problem, index, self.settings.fixed, reorder=True)
        ]

    @property
    def spreads(self) -> list[Spread]:
        return [spread for _, spread in self.sets]

    @cached_property
    def places(self) -> list[Array]:
        """Each set's effects among a row's."""
        return [np.add(self.effects.blocks[k][1].start, spread.members) for k, spread in self.sets]

    @cached_property
    def is_sd(self) -> Array:
        """For each coordinate after the linear ones, whether it is one and not an angle."""
        return np.concatenate([(np.arange(len(s.free)) < s.size)[s.free] for s in self.spreads])

    @property
    def curved(self) -> range:
        return range(self.linear.size, self.linear.size + len(self.is_sd))

    @cached_property
    def metric(self) -> Array:
        """A step may move a predictor by about one."""
        return 9 * block_diag(self.linear.metric, 2 * np.eye(len(self.is_sd)))

    @cached_property
    def constraints(self) -> Constraints | None:
        linear = self.linear
        if self.settings.penalty is None and linear.constraints is None:
            return None
        # A prior may have a kink where a signed standard deviation is zero, so stop short of it.
        own = Constraints.none(len(self.is_sd))
        if self.settings.penalty is not None:
            own.lower[self.is_sd] = ZERO / 50
        return Constraints(
            *map(np.append, linear.constraints or Constraints.none(linear.size), own)
        )

    def _factors(self, u: Array) -> list[list[list[Array]]]:
        free = iter(np.moveaxis(u[..., self.linear.size :], -1, 0))
        return [
            spread.factor(*spread.standardised(own, lambda x: x, lambda x: (np.sin(x), np.cos(x))))
            for spread in self.spreads
            for own in [[next(free) for _ in range(spread.free.sum())]]
        ]

    def natural(self, u: Array) -> Array:
        """The linear coordinates, then the entries of the root."""
        k = len(self.effects.parts)
        root = np.zeros((*u.shape[:-1], k, k), dtype=u.dtype)
        for places, own in zip(self.places, self._factors(u), strict=True):
            for i, j in np.ndindex(len(places), len(places)):
                root[..., places[i], places[j]] = own[i][j]
        return np.concatenate([u[..., : self.linear.size], root.reshape(*u.shape[:-1], k * k)], -1)

    def model(self, u: Array) -> tuple[dict[str, Array], Scaled]:
        """The predictors without the effects, and the design of those."""
        z, entries = np.split(self.natural(u), [self.linear.size])
        fixed = self.linear.predictors(z, compact=True)
        return fixed, Scaled(self.effects, entries.reshape(len(self.effects.parts), -1))

    def natural_gradient(self, integral: Integral) -> Array:
        return np.append(self.linear.gradient(integral.score), integral.by_root(self.effects))

    def to_params(self, u: Array) -> Array:
        theta = self.linear.to_params(u[..., : self.linear.size])
        for spread, factor in zip(self.spreads, self._factors(u), strict=True):
            for position, value, free in zip(
                spread.positions, report(factor), spread.free, strict=True
            ):
                if free:
                    theta[..., position] = value
        return theta

    def from_params(self, theta: Array) -> Array:
        pieces = [self.linear.from_params(theta)]
        for spread in self.spreads:
            values = np.nan_to_num(theta[spread.positions])
            # Zero and ±1 are stationary points, which a search that starts there never leaves.
            floor = 0.02 / np.linalg.norm(np.linalg.inv(spread.basis), axis=0)
            values[: spread.size] = np.maximum(values[: spread.size], floor)
            values[spread.size :] = spread.regular(values[spread.size :])
            sds, partials = spread.invert(list(values))
            pieces.append(np.nan_to_num(np.append(sds, np.arcsin(partials)))[spread.free])
        return np.concatenate(pieces)

    def climb(
        self,
        objective: Callable[[Array], Point],
        u: Array,
        tol: float,
        maxiter: int,
        backtracks: int = 25,
    ) -> Ascent:
        return maximise(
            single(objective),
            u[None],
            metric=self.metric,
            tol=tol,
            maxiter=maxiter,
            constraints=self.constraints,
            backtracks=backtracks,
        )

    def with_prior(self, u: Array, likelihood: Point) -> Point:
        if self.settings.penalty is None:
            return likelihood
        prior = self.settings.penalty(self.to_params(u)[None])
        value, gradient, information = prior.along(jacobian(self.to_params, u))
        information[0] -= weighted_hessian(self.to_params, u, prior.gradient[0], self.curved)
        return Point(*map(np.add, likelihood, (value[0], gradient[0], information[0])))
