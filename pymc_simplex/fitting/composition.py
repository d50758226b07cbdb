"""Newton's method for SGB regression, in coordinates that straighten the likelihood's ridge.

The coordinates are the linear ones of the Aitchison mean, log a, and log(a·pⱼ). In them the
paper's constraints are plain bounds.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np
from scipy.linalg import block_diag

from pymc_simplex._typing import Array
from pymc_simplex.errors import listing
from pymc_simplex.families import SGBFamily
from pymc_simplex.fitting.calculus import jacobian, pull_back
from pymc_simplex.fitting.estimate import Estimate, Estimator, Expansion, Settings, not_converged
from pymc_simplex.fitting.linear import Linear
from pymc_simplex.fitting.newton import Corners, Point, invert, maximise, single
from pymc_simplex.fitting.problem import Problem
from pymc_simplex.fitting.scoring import on_prior_corner, weigh

# Beyond these the likelihood is flat to about 1e-3: a part then has next to no noise of its own,
# or the log-ratios have reached their Laplace limit.
_MOST_PRECISION = 1e4
_MOST_A = 200.0


@dataclass(frozen=True, eq=False)
class _Surface:
    """The log posterior. Natural coordinates are the linear ones, then a and every p."""

    problem: Problem
    settings: Settings
    linear: Linear
    family: SGBFamily

    @classmethod
    def of(cls, problem: Problem, settings: Settings) -> "_Surface":
        return cls(problem, settings, Linear.of(problem, settings), cast(SGBFamily, problem.family))

    @cached_property
    def fixed(self) -> Array:
        return self.settings.fixed[self.problem.slices["shape"]]

    @cached_property
    def free(self) -> Array:
        return np.isnan(self.fixed)

    @cached_property
    def weights(self) -> Array:
        return (
            np.ones(len(self.problem.y)) if self.problem.weights is None else self.problem.weights
        )

    @cached_property
    def basis(self) -> Array:
        """θ = shift + basis · natural."""
        return np.hstack(
            [self.linear.basis, np.eye(len(self.problem.labels))[:, -len(self.free) :] * self.free]
        )

    @cached_property
    def levers(self) -> Array:
        """For each contrast, the linear coordinates that come closest to raising it by one."""
        linear = self.linear
        levers = np.zeros((len(linear.slices), linear.size))
        for lever, (part, own) in zip(levers, linear.slices.items(), strict=True):
            ones = np.ones(len(self.weights)) + linear.offsets.get(part, 0.0)
            if linear.corners is None or not linear.corners.present[own].any():
                lever[own] = linear.regress(part, ones, None)
        return levers

    def _drift(self, shape: Array) -> Array:
        return np.stack(list(self.family.drift({"shape": shape}).values()), axis=-1) @ self.levers

    def natural(self, z: Array) -> Array:
        size = self.linear.size
        shape = np.zeros((*z.shape[:-1], len(self.free)), dtype=z.dtype)
        shape[..., self.free] = np.exp(z[..., size:])
        shape[..., 1:] /= shape[..., :1] if self.free[0] else self.fixed[0]
        shape[..., ~self.free] = self.fixed[~self.free]
        return np.concatenate([z[..., :size] - self._drift(shape), shape], axis=-1)

    def to_params(self, z: Array) -> Array:
        return self.linear.shift + self.basis @ self.natural(z)

    def from_params(self, theta: Array) -> Array:
        shape = theta[self.problem.slices["shape"]]
        logs = np.log(np.append(shape[0], shape[0] * shape[1:]))
        return np.append(self.linear.from_params(theta) + self._drift(shape), logs[self.free])

    def predictors(self, natural: Array) -> dict[str, Array]:
        size = self.linear.size
        return {**self.linear.predictors(natural[:size]), "shape": natural[size:]}

    def derivatives(self, natural: Array) -> tuple[Point, Array]:
        """The log-likelihood in natural coordinates, and each row's score."""
        y, linear, eta = self.problem.y, self.linear, self.predictors(natural)
        terms = weigh(self.family.derivatives(y, eta, curvature="observed"), self.weights)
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
        value, gradient, information = self.settings.penalty(
            (self.linear.shift + self.basis @ natural)[None]
        )
        return Point(value[0], gradient[0] @ self.basis, self.basis.T @ information[0] @ self.basis)

    def __call__(self, z: Array) -> Point:
        natural = self.natural(z)
        point = self.derivatives(natural)[0]
        if self.settings.penalty is not None:
            point = Point(*map(np.add, point, self.prior(natural)))
        curved = range(self.linear.size, len(z))
        return Point(point.value, *pull_back(self.natural, z, *point[1:], curved))

    def expansion(self, z: Array, held: Array | None = None) -> Expansion:
        point, first = self(z), jacobian(self.natural, z)
        bread = self.basis @ first @ invert(point.information, held)
        if self.settings.cov_type == "model":
            return Expansion(bread @ point.gradient, bread @ (self.basis @ first).T)
        scores = self.derivatives(self.natural(z))[1] @ first
        filling = scores.T @ scores
        if self.settings.penalty is not None:
            filling += first.T @ self.prior(self.natural(z)).information @ first
        return Expansion(bread @ point.gradient, bread @ filling @ bread.T)

    @cached_property
    def least_squares(self) -> tuple[Array, Array]:
        """Linear coordinates from regressing the log-ratios, and each part's own log variance."""
        linear, ratios = self.linear, self.family.start_location(self.problem.y)
        z = np.concatenate([linear.regress(p, v, self.problem.weights) for p, v in ratios.items()])
        residuals = (
            self.family.link(ratios) - self.family.link(linear.predictors(z))
        ) @ self.family.inverse
        centred, size = self.weights @ residuals**2 / len(residuals), residuals.shape[1]
        mean = max(centred.sum() / (size - 1), 1e-12)
        own = (centred - mean / size) / (1 - 2 / size) if size > 2 else np.full(2, mean)
        return z, np.maximum(own, 0.1 * mean)

    def start(self) -> Array:
        z, variances = self.least_squares
        span, settings = self.problem.slices["shape"], self.settings
        guess = np.ones(len(settings.fixed))
        guess[span.start] = np.clip(1 / (max(self.family.bound, 1) * variances.max()), 0.2, 1.0)
        a = settings.first_guess(guess)[span.start]
        guess[span][1:] = 1 / (a**2 * variances) + 0.5
        shape = settings.first_guess(guess)[span]
        guess[: span.start] = self.linear.to_params(z - self._drift(shape))[: span.start]
        return self.from_params(settings.first_guess(guess))

    def corners(self) -> Corners:
        held = {
            ("shape", t): v
            for t, v in zip(self.problem.terms["shape"], self.fixed, strict=True)
            if v > 0
        }
        least_a = self.family.floors({k: v for k, v in held.items() if k[1] != "a"})["shape", "a"]
        if not self.free[0] and self.fixed[0] < least_a:
            raise ValueError(f"The fixed shapes break the constraint a·p ≥ {self.family.bound:g}.")
        size = len(self.free) - 1
        most = max(_MOST_PRECISION / self.least_squares[1].mean(), 10 * self.family.bound)
        lower = np.log([least_a, *[max(self.family.bound, 1e-6)] * size])[self.free]
        upper = np.log([max(_MOST_A, least_a), *[most] * size])[self.free]
        shapes = Corners(lower, upper, np.zeros_like(lower), np.zeros_like(lower))
        others = self.linear.corners or Corners.none(self.linear.size)
        return Corners(*map(np.append, others, shapes))


class CompositionNewton(Estimator):
    key = "composition"
    title = "Newton's method"
    cov_types = ("robust", "model")

    def fit(self, problem: Problem, settings: Settings) -> Estimate:
        surface = _Surface.of(problem, settings)
        corners, size = surface.corners(), surface.linear.size
        metric = block_diag(surface.linear.metric, np.eye(surface.free.sum()) / 2)
        limits = {"tol": settings.tol, "maxiter": settings.maxiter}
        ascent = maximise(
            single(surface), surface.start()[None], metric=metric, corners=corners, **limits
        )  # type: ignore[arg-type]
        z, iterations = ascent.z[0], int(ascent.iterations[0])
        names = np.array(problem.terms["shape"])[surface.free]
        low, high = names[(z <= corners.lower)[size:]], names[(z >= corners.upper)[size:]]
        warnings = _at_bounds(list(low), list(high), surface.family.bound)
        warnings += on_prior_corner(problem, surface.linear, z[:size])
        if not ascent.converged[0]:
            remedy = "Raise maxiter, or hold a with fixed={('shape', 'a'): 1}."
            warnings.append(not_converged(iterations, remedy))
        with np.errstate(all="ignore"):
            cov = surface.expansion(z, corners.touching(z)).cov
            llf = surface.weights @ problem.family.loglik(
                problem.y, surface.predictors(surface.natural(z))
            )
        converged = bool(ascent.converged[0]) and not high.size
        return Estimate(
            surface.to_params(z), (cov + cov.T) / 2, float(llf), converged, iterations, warnings
        )

    def expand(self, problem: Problem, settings: Settings, theta: Array) -> Expansion:
        surface = _Surface.of(problem, settings)
        return surface.expansion(surface.from_params(theta))


def _at_bounds(low: list[str], high: list[str], bound: float) -> list[str]:
    warnings = []
    if "a" in low:
        warnings.append(
            "The shape a ended on its lower bound: the data prefer the logistic-normal limit, in "
            "which the log-ratios are normal. The fit is valid, and its standard errors are "
            "conditional on the bound. The intercepts and the p have no meaning one by one."
        )
    if constrained := [name for name in low if name != "a"]:
        warnings.append(
            f"The constraint a·p ≥ {bound:g} is active for {listing(constrained)}: the data prefer "
            "heavier tails than it allows. The standard errors are conditional on the bound; a "
            "smaller bound= relaxes it."
        )
    if high:
        warnings.append(
            f"The shape {listing(high)} grows without limit, so the likelihood has no maximum and "
            "the fit stopped where it is flat. The slopes and fitted compositions are usable; the "
            "unbounded shape and the intercepts are not. A prior keeps it finite: "
            "fit(priors='default')."
        )
    return warnings
