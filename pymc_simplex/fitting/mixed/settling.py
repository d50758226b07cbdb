"""Climbing the marginal likelihood by quadrature, with more nodes until the estimates settle."""

import math
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from pymc_simplex._typing import Array
from pymc_simplex.fitting.mixed.coordinates import Coordinates
from pymc_simplex.fitting.mixed.quadrature import Expansion, Grid, Marginal
from pymc_simplex.fitting.mixed.search import Modes
from pymc_simplex.numerics.calculus import pull_back
from pymc_simplex.numerics.newton import Ascent, Point

#: The counts of nodes that an axis goes through, by the number of effects.
SCHEDULES = {
    1: (7, 11, 17, 27, 41, 61, 101, 151, 251),
    2: (5, 7, 10, 14, 21, 32, 48, 72, 108, 162),
    3: (5, 7, 10, 14, 20, 28, 42, 64, 96),
}
_MOST_NODES = {1: 251, 2: 72**2, 3: 28**3}
# Estimates have settled when more nodes move them by less than this many standard errors, and the
# log-likelihood by less than this. Up to ten times as much is reported, and still counts as a fit.
SETTLED = 2e-3
# Beyond this many standard errors from the maximum, nodes that stay put would be left behind.
_NEAR = 0.3
_MOST_STEPS = 25


class Evaluation(NamedTuple):
    grid: Grid
    point: Point  #: The log posterior.
    expansion: Expansion


class Summit(NamedTuple):
    """Where a climb ended."""

    ascent: Ascent
    last: Evaluation  #: Before the final step, which is within the tolerance.
    moved: float  #: By the last rise in the node count.


@dataclass(eq=False)
class QuadratureSearch:
    coordinates: Coordinates
    modes: Modes

    def _marginal(self, u: Array) -> Marginal:
        return Marginal(self.coordinates.problem, *self.coordinates.model(u))

    def adapt(self, u: Array, nodes: tuple[int, ...], refinements: int) -> Grid:
        mode, marginal = self.modes.at(u), self._marginal(u)
        grid = Grid.round_modes(marginal.design, mode.v, mode.near.terms, nodes)
        for _ in range(refinements):
            grid = marginal.refine(grid)
        return grid

    def evaluate(self, u: Array, grid: Grid) -> Evaluation:
        coordinates = self.coordinates
        found = self._marginal(u).expand(grid, coordinates.linear)
        natural = coordinates.natural_gradient(found.integral), found.information
        derivatives = pull_back(coordinates.natural, u, *natural, coordinates.curved)
        point = Point(np.asarray(found.integral.value), *derivatives)
        return Evaluation(grid, coordinates.with_prior(u, point), found)

    def _following(self, u: Array, nodes: tuple[int, ...]) -> Point:
        return self.evaluate(u, self.adapt(u, nodes, refinements=1)).point

    def _climb_on(self, grid: Grid, u: Array, maxiter: int) -> tuple[Ascent, Evaluation]:
        seen: list[Evaluation] = []

        def objective(u: Array) -> Point:
            seen[:] = [self.evaluate(u, grid)]
            return seen[0].point

        ascent = self.coordinates.climb(objective, u, self.coordinates.settings.tol, maxiter)
        return ascent, seen[0] if ascent.converged[0] else self.evaluate(ascent.z[0], grid)

    def _more_nodes(self, u: Array, last: Evaluation) -> tuple[int, ...] | None:
        """More along the axes that need them: all at first, and then those that most change it."""
        nodes, schedule = last.grid.nodes, SCHEDULES[len(last.grid.nodes)]
        more = [min((n for n in schedule if n > own), default=own) for own in nodes]
        if len(nodes) > 1 and max(nodes) > schedule[1]:
            marginal, value = self._marginal(u), last.expansion.integral.value
            trials = ((*nodes[:k], n, *nodes[k + 1 :]) for k, n in enumerate(more))
            gaps = [abs(marginal.value(last.grid._replace(nodes=own)) - value) for own in trials]
            more = np.where(np.less(gaps, max(gaps) / 10), nodes, more).tolist()
        is_possible = tuple(more) != nodes and math.prod(more) <= _MOST_NODES[len(nodes)]
        return tuple(more) if is_possible else None

    def climb(self, u: Array, spent: int) -> Summit:
        """From a start on which some of the iterations were ``spent``."""
        coordinates, size = self.coordinates, len(self.coordinates.effects.parts)
        nodes, left = (SCHEDULES[size][0],) * size, coordinates.settings.maxiter - spent
        value, is_far = np.nan, True
        while True:
            if is_far:
                following, most = partial(self._following, nodes=nodes), min(left - 1, _MOST_STEPS)
                rough = coordinates.climb(following, u, 1e-2, most, backtracks=4)
                u, left = rough.z[0], left - int(rough.iterations[0])
                self.modes.near = self.modes.at(u).near
                grid = self.adapt(u, nodes, refinements=2)
            ascent, last = self._climb_on(grid, u, min(left, _MOST_STEPS))
            shift, left = ascent.z[0] - u, left - int(ascent.iterations[0])
            distance = np.sqrt(abs(shift @ last.point.information @ shift))
            change = max(distance, abs(last.point.value - value))
            moved = float(change) if np.isfinite(value) and ascent.converged[0] else np.inf
            u, value = ascent.z[0], float(last.point.value)
            is_far = not (ascent.converged[0] and distance < _NEAR)
            if moved < SETTLED or left <= 0 or (more := self._more_nodes(u, last)) is None:
                iterations = np.array([coordinates.settings.maxiter - left])
                return Summit(ascent._replace(iterations=iterations), last, moved)
            nodes, moments = more, (last.expansion.integral.effects, last.expansion.cov)
            grid = grid.round_moments(*moments)._replace(nodes=nodes)
