"""Climbing the marginal likelihood, raising the node count until the estimates settle."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.linalg import block_diag

from pymc_simplex._typing import Array
from pymc_simplex.fitting.estimate import (
    Expansion,
    Settings,
)
from pymc_simplex.fitting.mixed.marginal import Grid, Groups, Marginal
from pymc_simplex.fitting.sandwich import Support, support
from pymc_simplex.numerics.calculus import jacobian, pull_back, weighted_hessian
from pymc_simplex.numerics.covariance import Covariance
from pymc_simplex.numerics.newton import Ascent, Constraints, Point, invert, maximise, single
from pymc_simplex.problem.arrays import Problem
from pymc_simplex.problem.group_covariance import Spread, report

#: Nodes an axis, by the number of effects.
SCHEDULES = {
    1: (7, 11, 17, 27, 41, 61, 101, 151, 251),
    2: (6, 9, 14, 21, 32, 48, 72),
    3: (5, 7, 10, 14, 20, 28),
}
# Estimates have settled when more nodes move them by less than this many standard errors, and the
# log-likelihood by less than this. Up to ten times as much is reported, and still counts as a fit.
SETTLED = 2e-3
# A standard deviation that moves the predictor by less than this is zero.
_ZERO = 1e-3


@dataclass(eq=False)
class Search:
    """Coordinates: the linear ones, then each set's signed standard deviations and angles.

    In them a variance of zero and a correlation of ±1 are ordinary points that Newton's method
    can reach.
    """

    marginal: Marginal
    settings: Settings
    spreads: list[Spread]
    grid: Grid | None = None

    @classmethod
    def of(cls, problem: Problem, settings: Settings) -> "Search":
        return cls(
            Marginal.of(problem, settings), settings, Spread.all_of(problem, 0, settings.fixed)
        )

    @cached_property
    def support(self) -> Support:
        return support(self.marginal.problem, self.marginal.linear)

    def _factors(self, u: Array) -> list[list[list[Array]]]:
        free = iter(np.moveaxis(u[..., self.marginal.linear.size :], -1, 0))
        return [
            spread.factor(*spread.standardised(own, lambda x: x, lambda x: (np.sin(x), np.cos(x))))
            for spread in self.spreads
            for own in [[next(free) for _ in range(spread.free.sum())]]
        ]

    def natural(self, u: Array) -> Array:
        """The linear coordinates, then the entries of L."""
        q = sum(spread.size for spread in self.spreads)
        factor = np.zeros((*u.shape[:-1], q, q), dtype=u.dtype)
        for spread, own in zip(self.spreads, self._factors(u), strict=True):
            for i, j in np.ndindex(spread.size, spread.size):
                factor[..., spread.members[i], spread.members[j]] = own[i][j]
        return np.concatenate(
            [u[..., : self.marginal.linear.size], factor.reshape(*u.shape[:-1], -1)], axis=-1
        )

    def split(self, u: Array) -> tuple[Array, Array]:
        z, entries = np.split(self.natural(u), [self.marginal.linear.size])
        return z, entries.reshape(-1, round(len(entries) ** 0.5))

    def to_params(self, u: Array) -> Array:
        theta = self.marginal.linear.to_params(u[..., : self.marginal.linear.size])
        for spread, factor in zip(self.spreads, self._factors(u), strict=True):
            for position, value, free in zip(
                spread.positions, report(factor), spread.free, strict=True
            ):
                if free:
                    theta[..., position] = value
        return theta

    def from_params(self, theta: Array) -> Array:
        pieces = [self.marginal.linear.from_params(theta)]
        for spread in self.spreads:
            values = np.nan_to_num(theta[spread.positions])
            # Zero and ±1 are stationary points, which a search that starts there never leaves.
            floor = 0.02 / np.linalg.norm(np.linalg.inv(spread.basis), axis=0)
            values[: spread.size] = np.maximum(values[: spread.size], floor)
            values[spread.size :] *= (
                1 - 1e-12 if (np.abs(values[spread.size :]) < 1 - 1e-9).all() else 0.99
            )
            sds, partials = spread.invert(list(values))
            pieces.append(np.nan_to_num(np.append(sds, np.arcsin(partials)))[spread.free])
        return np.concatenate(pieces)

    def adapt(self, u: Array, nodes: int, refinements: int) -> Grid:
        z, factor = self.split(u)
        start = (
            self.marginal.least_squares_effects(z, factor)
            if self.grid is None
            else self.grid.centre
        )
        grid = self.marginal.modes(z, factor, start, nodes)
        for _ in range(refinements):
            grid = self.marginal.refine(z, factor, grid)
        return grid

    def evaluate(self, u: Array, grid: Grid) -> tuple[Point, Groups]:
        """The log posterior on the given nodes."""
        likelihood, groups = self.marginal.integrate(*self.split(u), grid)
        curved = range(self.marginal.linear.size, len(u))
        point = Point(likelihood.value, *pull_back(self.natural, u, *likelihood[1:], curved))
        if self.settings.penalty is not None:
            prior = self.settings.penalty(self.to_params(u)[None])
            value, gradient, information = prior.along(jacobian(self.to_params, u))
            information[0] -= weighted_hessian(self.to_params, u, prior.gradient[0], curved)
            point = Point(*map(np.add, point, (value[0], gradient[0], information[0])))
        return point, groups

    def _following(self, u: Array, nodes: int) -> Point:
        grid = self.adapt(u, nodes, refinements=1)
        return self.evaluate(u, grid)[0]

    def _frozen(self, u: Array, grid: Grid) -> Point:
        return self.evaluate(u, grid)[0]

    def constraints(self) -> Constraints | None:
        linear = self.marginal.linear
        if self.settings.penalty is None and linear.constraints is None:
            return None
        # A prior may have a kink where a signed standard deviation is zero, so stop short of it.
        is_sd = [(np.arange(len(s.free)) < s.size)[s.free] for s in self.spreads]
        own = Constraints.none(sum(map(len, is_sd)))
        if self.settings.penalty is not None:
            own.lower[np.concatenate(is_sd)] = _ZERO / 50
        return Constraints(
            *map(np.append, linear.constraints or Constraints.none(linear.size), own)
        )

    def climb(self, u: Array) -> tuple[Ascent, float]:
        """The maximum, and how far the last rise in the node count moved it."""
        linear, left = self.marginal.linear, self.settings.maxiter
        metric = 9 * block_diag(linear.metric, 2 * np.eye(len(u) - linear.size))
        climb = partial(maximise, metric=metric, constraints=self.constraints())
        value, moved = np.nan, np.inf
        for nodes in SCHEDULES[sum(spread.size for spread in self.spreads)]:
            if moved > 0.3 and left > 1:
                # While the estimates still travel, the nodes must follow them.
                following = single(partial(self._following, nodes=nodes))
                rough = climb(following, u[None], tol=1e-2, maxiter=min(left - 1, 25), backtracks=4)
                u, left = rough.z[0], left - rough.iterations[0]
            self.grid = self.adapt(u, nodes, refinements=2)
            frozen = partial(self._frozen, grid=self.grid)
            ascent = climb(single(frozen), u[None], tol=self.settings.tol, maxiter=min(left, 25))
            shift, left = ascent.z[0] - u, left - ascent.iterations[0]
            point = frozen(ascent.z[0])
            change = max(np.sqrt(abs(shift @ point.information @ shift)), abs(point.value - value))
            moved = float(change) if np.isfinite(value) and ascent.converged[0] else np.inf
            u, value = ascent.z[0], float(point.value)
            if moved < SETTLED or left <= 0:
                break
        return ascent._replace(iterations=np.array([self.settings.maxiter - left])), moved

    def expansion(
        self, u: Array, grid: Grid, held: Array | None = None, *, apart: bool = False
    ) -> tuple[Expansion, Groups]:
        """If ``apart``, coefficients and spreads are orthogonal, as they nearly are on average."""
        point, groups = self.evaluate(u, grid)
        if apart:
            size = self.marginal.linear.size
            point.information[:size, size:] = point.information[size:, :size] = 0.0
        cov = bread = invert(point.information, held)
        if self.settings.cov_type == "robust":
            scores = groups.scores @ jacobian(self.natural, u)
            cov = self.support.complete(bread @ scores.T @ scores @ bread, point.information)
        first = jacobian(self.to_params, u)
        return Expansion(first @ bread @ point.gradient, Covariance(first, cov)), groups

    def vanished(self, theta: Array) -> list[int]:
        """The free standard deviations that are zero, and the correlations that they void."""
        found: list[int] = []
        for spread in self.spreads:
            sizes = np.linalg.norm(np.linalg.inv(spread.basis), axis=0)
            zero = theta[spread.positions[: spread.size]] * sizes < _ZERO
            if zero.all() or zero[0]:
                firsts = [True] * (spread.size - 1) + [zero.all()] * (
                    len(spread.free) - 2 * spread.size + 1
                )
                gone = np.append(zero, firsts).astype(bool) & spread.free
                found += [int(p) for p in np.array(spread.positions)[gone]]
        return found

    def singular(self, theta: Array) -> list[int]:
        """The correlations of the sets whose covariance has lost rank."""
        found: list[int] = []
        for spread in self.spreads:
            values = theta[spread.positions]
            if spread.size > 1 and values[: spread.size].all() and spread.free[spread.size :].any():
                with np.errstate(all="ignore"):
                    sds, partials = spread.invert(list(values))
                if not (np.min(sds) > _ZERO and np.abs(partials).max() < 1 - 1e-6):
                    found += spread.positions[spread.size :]
        return found
