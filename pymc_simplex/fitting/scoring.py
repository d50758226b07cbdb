"""Fisher scoring for independent rows, for one response or a batch of them.

Scoring steps are safe far from the maximum but close in on it only linearly, so once they are
short the observed information takes over.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pymc_simplex._typing import Array
from pymc_simplex.errors import listing
from pymc_simplex.families.base import Curvature, Derivatives
from pymc_simplex.fitting.estimate import (
    Estimate,
    Estimator,
    Expansion,
    Settings,
    no_finite_estimate,
    not_converged,
)
from pymc_simplex.fitting.linear import Linear
from pymc_simplex.fitting.newton import Ascent, Point, invert, maximise
from pymc_simplex.fitting.problem import Problem

# Rows and responses are taken in tiles of about this many values, which stay in the cache.
_TILE = 16_000
# A product with ones sums short rows several times faster than ``sum`` does.
_ONES = np.ones(100_000)
_MOST_SCORING_STEPS = 20
# Scoring hands over once its step is shorter than this, in squared standard errors a coefficient.
_NEAR = 4.0
# Beyond four times this many rows, a fit to a subsample of this size supplies the start.
_PILOT_ROWS = 25_000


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
            weights = np.broadcast_to(problem.weights, y.shape)
        return cls(problem, settings, Linear.of(problem, settings), y, weights)

    def __call__(self, z: Array, members: Array, *, curvature: Curvature) -> Point:
        """The log posterior."""
        size, linear = len(z), self.linear
        total = Point(np.zeros(size), np.zeros(z.shape), np.zeros((size, linear.size, linear.size)))
        for batch, rows, terms in self._terms(z, members, curvature):
            total.value[batch] += terms.loglik @ _ONES[: terms.loglik.shape[1]]
            total.gradient[batch] += linear.gradient(terms.score, rows)
            total.information[batch] += linear.information(terms.information, rows)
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
    ) -> Iterator[tuple[slice, slice, Derivatives]]:
        for batch, rows, eta in self._tiles(z):
            # While every response is still running, a slice spares copying them.
            own = batch if len(members) == len(self.y) else members[batch]
            terms = self.problem.family.derivatives(self.y[own, rows], eta, curvature)
            yield (
                batch,
                rows,
                terms if self.weights is None else weigh(terms, self.weights[own, rows]),
            )

    def value_and_gradient(self, z: Array) -> tuple[float, Array]:
        """The first response's log-likelihood alone, for one vector of coordinates."""
        value, gradient = 0.0, np.zeros(len(z))
        for start in range(0, self.y.shape[1], _TILE):
            rows = slice(start, start + _TILE)
            terms = self.problem.family.derivatives(
                self.y[0, rows], self.linear.predictors(z, rows, compact=True), "none"
            )
            if self.weights is not None:
                terms = weigh(terms, self.weights[0, rows])
            value += terms.loglik.sum()
            gradient += self.linear.gradient(terms.score, rows)
        return value, gradient

    def outer_scores(self, z: Array) -> Array:
        """Σ sᵢsᵢᵀ over the weighted rows of the first response: the filling of the sandwich."""
        total = np.zeros((self.linear.size, self.linear.size))
        for _, rows, terms in self._terms(z, np.zeros(1, dtype=int), "none"):
            scores = self.linear.row_gradients(terms.score, rows)[0]
            total += scores.T @ scores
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
            for part, level in family.start_levels(
                self.y, linear.predictors(z, compact=True), average
            ).items():
                z[:, linear.slices[part]] = linear.level(part, np.clip(level, -60, 60))
        return linear.from_params(self.settings.first_guess(linear.to_params(z)))

    def maximise(self) -> Ascent:
        linear, maxiter = self.linear, self.settings.maxiter
        climb = partial(maximise, metric=linear.metric, corners=linear.corners)
        with np.errstate(all="ignore"):
            start = self.start()
        observed, expected = (partial(self, curvature=kind) for kind in ("observed", "expected"))
        near, most = _NEAR * linear.size, np.full(len(start), min(maxiter - 1, _MOST_SCORING_STEPS))
        if len(start) > 1:
            # Most of a batch starts near its maximum, where scoring would only cost a pass more.
            first = climb(observed, start, tol=near, maxiter=1)
            start, most[first.converged] = first.z, 0
        rough = climb(expected, start, tol=near, maxiter=most)
        fine = climb(observed, rough.z, tol=self.settings.tol, maxiter=maxiter - rough.iterations)
        return fine._replace(iterations=rough.iterations + fine.iterations)

    def succeeded(self, ascent: Ascent) -> Array:
        return ascent.converged & ~self.linear.runaway(ascent.step, self.settings.tol)

    def expected_covariance(self, z: Array) -> Array:
        """The inverse expected information, with Σd/(n − p) for a constant dispersion."""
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
        return invert(total)


def log_base(problem: Problem) -> float:
    """The part of the log-likelihood that ``Derivatives`` leave out."""
    return float(
        np.sum(
            problem.family.log_base(problem.y) * (1 if problem.weights is None else problem.weights)
        )
    )


def weigh(terms: Derivatives, weights: Array) -> Derivatives:
    return Derivatives(
        terms.loglik * weights,
        {part: score * weights for part, score in terms.score.items()},
        {pair: value * weights for pair, value in terms.information.items()},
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


class Scoring(Estimator):
    key = "scoring"
    title = "Fisher scoring"

    def fit(self, problem: Problem, settings: Settings) -> Estimate:
        settings = self._with_pilot(problem, settings)
        likelihood = Likelihood.of(problem, settings, problem.y[None])
        linear, ascent = likelihood.linear, likelihood.maximise()
        z, theta = ascent.z, linear.to_params(ascent.z[0])
        held = None if linear.corners is None else linear.corners.touching(z[0])
        with np.errstate(all="ignore"):
            if settings.cov_type == "model" and settings.penalty is None:
                cov = likelihood.expected_covariance(z)[0]
            else:
                cov = _expansion(likelihood, z, curvature="observed", held=held).cov
            llf = float(likelihood.value_and_gradient(z[0])[0]) + log_base(problem)
        warnings = _trouble(likelihood, ascent) + on_prior_corner(problem, linear, z[0])
        converged = bool(likelihood.succeeded(ascent)[0])
        cov = linear.basis @ cov @ linear.basis.T
        return Estimate(theta, cov, llf, converged, int(ascent.iterations[0]), warnings)

    def expand(self, problem: Problem, settings: Settings, theta: Array) -> Expansion:
        likelihood = Likelihood.of(problem, settings, problem.y[None])
        linear = likelihood.linear
        step, cov = _expansion(likelihood, linear.from_params(theta)[None], curvature="expected")
        return Expansion(linear.basis @ step, linear.basis @ cov @ linear.basis.T)

    def refit(self, problem: Problem, settings: Settings, responses: Array) -> Array:
        likelihood = Likelihood.of(problem, settings, responses)
        ascent = likelihood.maximise()
        theta = likelihood.linear.to_params(ascent.z)
        return np.where(likelihood.succeeded(ascent)[:, None], theta, np.nan)

    def _with_pilot(self, problem: Problem, settings: Settings) -> Settings:
        n = problem.rows.n
        if n < 4 * _PILOT_ROWS or not np.isnan(settings.start).all():
            return settings
        # Runs of neighbouring rows are cheap to gather, and spreading them copes with sorted data.
        starts = np.linspace(0, n - 25, _PILOT_ROWS // 25).astype(int)
        rows = (starts[:, None] + np.arange(25)).ravel()
        weights = None if problem.weights is None else problem.weights[rows]
        pilot = replace(problem, y=problem.y[rows], rows=problem.rows.take(rows), weights=weights)
        theta = self.refit(pilot, replace(settings, maxiter=30, tol=1e-4), pilot.y[None])[0]
        return settings.starting_at(theta)


def _expansion(
    likelihood: Likelihood, z: Array, *, curvature: Curvature, held: Array | None = None
) -> Expansion:
    point = likelihood(z, np.zeros(1, dtype=int), curvature=curvature)
    bread = invert(point.information[0], held)
    robust = likelihood.settings.cov_type == "robust"
    cov = bread @ likelihood.outer_scores(z) @ bread if robust else bread
    return Expansion(bread @ point.gradient[0], cov)


def _trouble(likelihood: Likelihood, ascent: Ascent) -> list[str]:
    if likelihood.succeeded(ascent)[0]:
        return []
    linear, settings, iterations = likelihood.linear, likelihood.settings, int(ascent.iterations[0])
    movers = linear.movers(likelihood.problem, ascent.step[0])
    prior = "add a weak prior with fit(priors='default')"
    if ascent.converged[0]:
        return [no_finite_estimate(movers, f"Drop or merge the terms, or {prior}.")]
    if not iterations:
        return [
            not_converged(0, "The likelihood is not finite at the start: check start and fixed.")
        ]
    remedy = f"Raise maxiter, simplify the model, or {prior}."
    if movers and (iterations < settings.maxiter or iterations > 50):
        remedy = (
            f"Still moving: {listing(movers)}. These terms may predict some responses perfectly "
            f"(separation), so that no finite estimate exists. Drop or merge them, or {prior}."
        )
    return [not_converged(iterations, remedy)]


def on_prior_corner(problem: Problem, linear: Linear, z: Array) -> list[str]:
    """A warning for the coefficients that ended on their prior's bound or kink."""
    if linear.corners is None or not (held := linear.corners.touching(z)).any():
        return []
    names = problem.names(np.flatnonzero(linear.basis[:, held].any(axis=1)))
    return [
        f"The mode of {listing(names)} lies on a bound or kink of the prior. The standard errors "
        "are conditional on that; sample() gives the whole posterior."
    ]
