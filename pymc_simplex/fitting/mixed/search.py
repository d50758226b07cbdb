"""Climbing the marginal likelihood: by Laplace's approximation."""

from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import block_diag

from pymc_simplex._typing import Array
from pymc_simplex.fitting.mixed.coordinates import Coordinates
from pymc_simplex.fitting.mixed.integral import Integral
from pymc_simplex.fitting.mixed.laplace import laplace
from pymc_simplex.fitting.mixed.linearised import LinearModel
from pymc_simplex.fitting.mixed.modes import Mode, Quadratic, find_mode
from pymc_simplex.fitting.mixed.restart import off_boundary
from pymc_simplex.fitting.mixed.start import least_squares
from pymc_simplex.numerics.calculus import jacobian
from pymc_simplex.numerics.covariance import whitening
from pymc_simplex.numerics.newton import Ascent, Point
from pymc_simplex.numerics.secant import Secant

# The step, in standard errors, of the differences of the gradient that give the information.
_STEP = 1e-5
_MOST_SECANT_STEPS, _MOST_NEWTON_STEPS = 60, 25


@dataclass(eq=False)
class Modes:
    """Finds the effects' mode, starting from what was last kept."""

    coordinates: Coordinates
    near: Quadratic | None = None

    def at(self, u: Array) -> Mode:
        (fixed, design), problem = self.coordinates.model(u), self.coordinates.problem
        if (
            self.near is not None
            and (mode := find_mode(problem, fixed, design, self.near)).converged
        ):
            return mode
        return find_mode(problem, fixed, design, least_squares(self.coordinates, fixed))


@dataclass(eq=False)
class LaplaceSearch:
    """Quasi-Newton steps, and then Newton's own to confirm the maximum and give its curvature."""

    coordinates: Coordinates
    modes: Modes = field(init=False)
    #: The best estimate so far of the likelihood's information.
    information: Array = field(init=False)
    _highest: float = -np.inf

    def __post_init__(self) -> None:
        self.modes = Modes(self.coordinates)

    def integral(self, u: Array) -> Integral:
        mode = self.modes.at(u)
        found = laplace(self.coordinates.problem, *self.coordinates.model(u), mode.v)
        if not mode.converged:
            return found._replace(value=np.nan)
        if found.value > self._highest - 1:
            self.modes.near, self._highest = mode.near, found.value
        return found

    def _gradient(self, u: Array, integral: Integral) -> Array:
        return self.coordinates.natural_gradient(integral) @ jacobian(self.coordinates.natural, u)

    def value_and_gradient(self, u: Array) -> tuple[float, Array]:
        integral = self.integral(u)
        return integral.value, self._gradient(u, integral)

    def linearised(self, u: Array) -> LinearModel:
        coordinates, (fixed, design) = self.coordinates, self.coordinates.model(u)
        eta = design.added(fixed, self.modes.at(u).v)
        return LinearModel(coordinates.problem, coordinates.linear, design, eta)

    def rough_information(self, u: Array) -> Array:
        """The linear model's. G groups give about G/s² on a spread s, and G/2 on an angle."""
        coordinates, blocks = self.coordinates, self.coordinates.problem.blocks
        groups = [len(blocks[k].levels) for k, s in coordinates.sets for _ in range(s.free.sum())]
        scales = np.where(coordinates.is_sd, u[coordinates.linear.size :] ** 2 + 0.01, 2.0)
        return block_diag(self.linearised(u).information, np.diag(groups / scales))

    def point(self, u: Array) -> Point:
        """The log posterior, with its information from differences of the exact gradient."""
        coordinates, problem = self.coordinates, self.coordinates.problem
        mode, information = self.modes.at(u), np.full((len(u), len(u)), np.nan)
        fixed, design = coordinates.model(u)
        eta = design.added(fixed, mode.v)
        near = Quadratic(mode.v, eta, problem.family.row_derivatives(problem.y, eta))

        def slope(u: Array) -> tuple[float, Array]:
            fixed, design = coordinates.model(u)
            integral = laplace(problem, fixed, design, near.mode(fixed, design))
            return integral.value, self._gradient(u, integral)

        value, gradient = slope(u)
        if mode.converged and np.isfinite(value) and np.isfinite(self.information).all():
            values, vectors = np.linalg.eigh(self.information)
            steps = _STEP * _unit_steps((vectors * np.abs(values)) @ vectors.T + coordinates.metric)
            changes = np.array([gradient - slope(u + step)[1] for step in steps.T])
            information = np.linalg.solve(steps.T, changes.reshape(len(u), len(u)))
            self.information = information = (information + information.T) / 2
        return coordinates.with_prior(u, Point(np.asarray(value), gradient, information))

    def approach(self, u: Array, tol: float, maxiter: int) -> Ascent:
        """The quasi-Newton steps alone, and again from off a boundary that was no maximum."""
        ascent = self._approach(u, tol, maxiter)
        if not ascent.converged[0] or self.modes.near is None:
            return ascent
        if (start := off_boundary(self.coordinates, ascent.z[0], self.modes.near)) is None:
            return ascent
        information = self.information
        again = self._approach(start, tol, maxiter - ascent.iterations[0])
        if again.converged[0] and again.value[0] > ascent.value[0]:
            return again._replace(iterations=ascent.iterations + again.iterations)
        self.information = information
        return ascent

    def _approach(self, u: Array, tol: float, maxiter: int) -> Ascent:
        secant = Secant(self.value_and_gradient, self.rough_information(u))

        def objective(u: Array) -> Point:
            return self.coordinates.with_prior(u, secant(u))

        ascent = self.coordinates.climb(objective, u, tol, maxiter, backtracks=10)
        self.information = secant.information
        return ascent

    def climb(self, u: Array) -> tuple[Ascent, Point]:
        """The maximum, and the last point that was evaluated."""
        tol, maxiter = self.coordinates.settings.tol, self.coordinates.settings.maxiter
        rough = self.approach(u, tol, min(maxiter - 1, _MOST_SECANT_STEPS + 2 * len(u)))
        points: list[Point] = []

        def objective(u: Array) -> Point:
            points.append(self.point(u))
            return points[-1]

        left = min(maxiter - int(rough.iterations[0]), _MOST_NEWTON_STEPS)
        fine = self.coordinates.climb(objective, rough.z[0], tol, left, backtracks=6)
        best = max(reversed(points), key=lambda own: np.nan_to_num(own.value, nan=-np.inf))
        return fine._replace(iterations=rough.iterations + fine.iterations), best


def _unit_steps(information: Array) -> Array:
    """Columns that are one standard error long, and uncorrelated."""
    steps = whitening(information)
    return steps if steps.shape[1] == len(steps) else np.diag(np.diag(information) ** -0.5)
