"""The estimators of a mixed model: maximum marginal likelihood, by two ways of integrating."""

from abc import abstractmethod
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pymc_simplex._typing import Array
from pymc_simplex.errors import DataError, FormulaError, listing
from pymc_simplex.fitting.estimate import (
    Estimate,
    Estimator,
    Expansion,
    Settings,
    at_limits,
    no_finite_estimate,
    not_converged,
)
from pymc_simplex.fitting.mixed.accuracy import laplace_error
from pymc_simplex.fitting.mixed.bounds import bound_warnings, settle_on_bounds
from pymc_simplex.fitting.mixed.coordinates import Coordinates
from pymc_simplex.fitting.mixed.integral import Integral
from pymc_simplex.fitting.mixed.linearised import LinearModel, coupling
from pymc_simplex.fitting.mixed.search import LaplaceSearch, Modes
from pymc_simplex.fitting.mixed.settling import SCHEDULES, SETTLED, QuadratureSearch
from pymc_simplex.fitting.mixed.start import first_guess
from pymc_simplex.fitting.sandwich import Units, support
from pymc_simplex.fitting.scoring.estimator import on_prior_constraint
from pymc_simplex.fitting.scoring.likelihood import log_base
from pymc_simplex.numerics.calculus import jacobian
from pymc_simplex.numerics.covariance import Covariance
from pymc_simplex.numerics.newton import Ascent, Point, invert
from pymc_simplex.problem.arrays import Problem
from pymc_simplex.problem.effects import Effects

#: The most effects, beyond the largest factor's, that rows may link. They need a dense matrix.
MOST_LINKED = 4000
# Enough for the quadrature away from a fit, where no search finds how many it needs.
_MANY_NODES = {1: (151,), 2: (48, 48), 3: (20, 20, 20)}


class Maximum(NamedTuple):
    """Where a search ended."""

    ascent: Ascent
    point: Point  #: The log posterior.
    integral: Integral
    #: Why the integral cannot be relied on, if it cannot.
    trouble: str = ""
    notes: tuple[str, ...] = ()
    #: From quadrature: each group's covariance of v, and the slopes of its mean.
    moments: tuple[Array, Array] | None = None


class Mixed(Estimator):
    """What follows from a maximum, however the effects were integrated out."""

    cov_types = ("model", "robust")

    @abstractmethod
    def maximum(self, coordinates: Coordinates) -> Maximum: ...

    @abstractmethod
    def _point(self, coordinates: Coordinates, u: Array) -> tuple[Point, Integral]:
        """The log posterior somewhere else."""

    @abstractmethod
    def _extras(
        self, coordinates: Coordinates, found: Maximum, root: Array, cov: Array
    ) -> dict[str, Array]:
        """``effect_slopes`` and whatever else only this integration gives."""

    def _coordinates(self, problem: Problem, settings: Settings) -> Coordinates:
        effects = Effects.of(problem)
        _check_structure(problem, settings, effects)
        return Coordinates(problem, settings, effects)

    def fit(self, problem: Problem, settings: Settings) -> Estimate:
        coordinates = self._coordinates(problem, settings)
        with np.errstate(all="ignore"):
            found = self.maximum(coordinates)
            u, integral, linear = found.ascent.z[0], found.integral, coordinates.linear
            constraints = coordinates.constraints
            bread = invert(found.point.information, constraints and constraints.touching(u))
            cov = _covariance(coordinates, u, found.point, integral, bread)
            theta, (fixed, design) = coordinates.to_params(u), coordinates.model(u)
            held, failure = settle_on_bounds(coordinates, theta), _failure(coordinates, found)
            # An effect that is said not to vary must be zero, and not merely tiny.
            varies = coordinates.effects.root_at(problem, theta).any(axis=1)
            design = replace(design, root=design.root * varies[:, None])
            model = LinearModel(problem, linear, design, design.added(fixed, integral.effects))
            extras = {
                "effect_mean": coordinates.effects.transformed(design.root, integral.effects),
                **self._extras(coordinates, found, design.root, bread),
                **model.influence(integral.score),
            }
            warnings = on_prior_constraint(problem, linear, u[: linear.size]) + (
                [failure] if failure else bound_warnings(problem, theta, held, integral.score)
            )
        return Estimate(
            params=theta,
            cov=cov.without(held),
            llf=integral.value + log_base(problem),
            converged=not failure,
            iterations=int(found.ascent.iterations[0]),
            warnings=warnings,
            notes=[*at_limits(problem, settings, theta), *found.notes],
            cautions=support(problem, linear).cautions if settings.is_sandwich else [],
            extras=extras,
        )

    def highest(self, problem: Problem, settings: Settings) -> tuple[Array, float]:
        """The estimate alone and its log posterior, which are NaN if the fit did not converge."""
        coordinates = self._coordinates(problem, settings)
        with np.errstate(all="ignore"):
            found = self.maximum(coordinates)
            theta = coordinates.to_params(found.ascent.z[0])
            settle_on_bounds(coordinates, theta)
        if _failure(coordinates, found):
            return theta * np.nan, np.nan
        return theta, float(found.point.value)

    def refit(self, problem: Problem, settings: Settings, responses: Array) -> Array:
        return np.array([self.highest(replace(problem, y=y), settings)[0] for y in responses])

    def expand(self, problem: Problem, settings: Settings, theta: Array) -> Expansion:
        coordinates = self._coordinates(problem, settings)
        u, size = coordinates.from_params(theta), coordinates.linear.size
        with np.errstate(all="ignore"):
            point, integral = self._point(coordinates, u)
            # Coefficients and spreads are nearly orthogonal on average. Away from the maximum, the
            # observed cross terms can leave next to no information.
            point.information[:size, size:] = point.information[size:, :size] = 0.0
            bread = invert(point.information)
            cov = _covariance(coordinates, u, point, integral, bread)
        return Expansion(cov.basis @ bread @ point.gradient, cov)


class Laplace(Mixed):
    key = "laplace"
    title = "Laplace's approximation"

    def maximum(self, coordinates: Coordinates) -> Maximum:
        search = LaplaceSearch(coordinates)
        ascent, point = search.climb(first_guess(coordinates))
        trouble = ""
        if not ascent.converged[0] and ascent.iterations[0] < coordinates.settings.maxiter:
            trouble = (
                "The approximation may have no maximum where a group's effects have two modes."
            )
            if not Quadrature.obstacle(coordinates.problem):
                trouble += " There integration='quadrature' does better."
        return Maximum(ascent, point, search.integral(ascent.z[0]), trouble)

    def _point(self, coordinates: Coordinates, u: Array) -> tuple[Point, Integral]:
        search = LaplaceSearch(coordinates)
        search.information = search.rough_information(u)
        return search.point(u), search.integral(u)

    def _extras(
        self, coordinates: Coordinates, found: Maximum, root: Array, cov: Array
    ) -> dict[str, Array]:
        problem, linear, u = coordinates.problem, coordinates.linear, found.ascent.z[0]
        (fixed, design), v = coordinates.model(u), found.integral.effects
        terms = problem.family.row_derivatives(problem.y, design.added(fixed, v))
        responses = -design.precision(terms).solve(coupling(linear, design, terms))
        slopes = coordinates.effects.transformed(root, responses) @ linear.projection
        if problem.family.is_normal or not found.ascent.converged[0]:
            return {"effect_slopes": slopes}
        value, gradient = laplace_error(coordinates, u, v, responses)
        shift = jacobian(coordinates.to_params, u) @ cov @ gradient
        return {"effect_slopes": slopes, "llf_error": np.array(value), "params_error": shift}


class Quadrature(Mixed):
    key = "quadrature"
    title = "adaptive Gauss–Hermite quadrature"

    @staticmethod
    def obstacle(problem: Problem) -> str:
        """Why it does not apply, if it does not."""
        factors = list(dict.fromkeys(block.factor for block in problem.blocks))
        size = sum(len(block.effects) for block in problem.blocks)
        if problem.family.is_normal:
            return f"Laplace's approximation is exact for the {problem.family.title}"
        if len(factors) > 1:
            return f"it takes one grouping factor, and this model has {listing(factors)}"
        if size not in SCHEDULES:
            return (
                f"it takes up to {max(SCHEDULES)} effects for each group, and this model has {size}"
            )
        return ""

    def maximum(self, coordinates: Coordinates) -> Maximum:
        u, spent = first_guess(coordinates), 0
        rough = LaplaceSearch(coordinates).approach(
            u, 1e-3, min(coordinates.settings.maxiter // 4, 30)
        )
        if rough.converged[0]:
            u = coordinates.from_params(coordinates.to_params(rough.z[0]))
            spent = int(rough.iterations[0])
        search = QuadratureSearch(coordinates, Modes(coordinates))
        ascent, (grid, point, expansion), moved = search.climb(u, spent)
        nodes = " by ".join(map(str, grid.nodes))
        note, trouble = f"The quadrature used {nodes} nodes for each group.", ""
        if not moved < 10 * SETTLED:
            trouble = f"It had not settled at {nodes} nodes."
        elif moved > SETTLED:
            note += f" The last rise in their number moved the fit by {moved:.1g} standard errors."
        moments = expansion.cov, expansion.slopes
        return Maximum(ascent, point, expansion.integral, trouble, (note,), moments)

    def _point(self, coordinates: Coordinates, u: Array) -> tuple[Point, Integral]:
        search = QuadratureSearch(coordinates, Modes(coordinates))
        size = len(coordinates.effects.parts)
        _, point, expansion = search.evaluate(u, search.adapt(u, _MANY_NODES[size], refinements=2))
        return point, expansion.integral

    def _extras(
        self, coordinates: Coordinates, found: Maximum, root: Array, cov: Array
    ) -> dict[str, Array]:
        assert found.moments is not None
        linear, (of_effects, slopes) = coordinates.linear, found.moments
        return {
            "effect_cov": root @ of_effects @ root.T,
            "effect_slopes": root @ slopes[..., : linear.size] @ linear.projection,
        }


def _check_structure(problem: Problem, settings: Settings, effects: Effects) -> None:
    family, names = problem.family, listing([factor.name for factor in effects.factors])
    if family.scored != family.predictors:
        raise FormulaError(
            f"fit() takes no group terms for the {family.title}. Use sample() (--bayes on the "
            "command line), DirichletRegression or LogisticNormalRegression."
        )
    if effects.pattern.largest > MOST_LINKED:
        raise DataError(
            f"The factors {names} are too large together for fit(). Beside those of "
            f"{effects.factors[0].name}, their rows link {effects.pattern.largest:,} effects, and "
            f"the limit is {MOST_LINKED:,}. Drop a factor or a slope, or use sample()."
        )
    if settings.is_sandwich and effects.outermost is None:
        raise ValueError(
            f"cov_type='robust' needs independent groups, but the factors {names} are crossed. "
            "Use the default errors, or bootstrap()."
        )


def _covariance(
    coordinates: Coordinates, u: Array, point: Point, integral: Integral, bread: Array
) -> Covariance:
    problem, linear, cov = coordinates.problem, coordinates.linear, bread
    if coordinates.settings.is_sandwich:
        rows = [linear.row_gradients(integral.score), integral.rows_by_root(coordinates.effects)]
        scores = Units.of(problem).totals(np.hstack(rows)) @ jacobian(coordinates.natural, u)
        cov = support(problem, linear).complete(
            bread @ scores.T @ scores @ bread, point.information
        )
    return Covariance(jacobian(coordinates.to_params, u), cov)


def _failure(coordinates: Coordinates, found: Maximum) -> str:
    """The warning of a search that did not end on a maximum."""
    ascent, linear, settings = found.ascent, coordinates.linear, coordinates.settings
    step, iterations = ascent.step[0, : linear.size], int(ascent.iterations[0])
    if ascent.converged[0] and linear.runaway(step, settings.tol):
        remedy = "Drop or merge the terms, or add a weak prior with fit(priors='default')."
        return no_finite_estimate(linear.movers(coordinates.problem, step), remedy)
    if ascent.converged[0] and not found.trouble:
        return ""
    other = "raise maxiter" if iterations >= settings.maxiter else "simplify the model"
    return not_converged(iterations, f"{found.trouble} Use sample(), or {other}.".strip())
