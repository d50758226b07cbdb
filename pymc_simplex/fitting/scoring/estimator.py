"""The estimator for independent rows: Fisher scoring, then Newton's method."""

from dataclasses import replace

import numpy as np

from pymc_simplex._typing import Array
from pymc_simplex.errors import listing
from pymc_simplex.families import Distribution
from pymc_simplex.fitting.estimate import (
    Estimate,
    Estimator,
    Expansion,
    Settings,
    at_limits,
    no_finite_estimate,
    not_converged,
)
from pymc_simplex.fitting.linear import Linear
from pymc_simplex.fitting.sandwich import support
from pymc_simplex.fitting.scoring.likelihood import Likelihood, log_base
from pymc_simplex.fitting.scoring.restarts import highest_maximum
from pymc_simplex.numerics.covariance import Covariance, square_root
from pymc_simplex.numerics.newton import Ascent, invert
from pymc_simplex.problem.arrays import Problem

# Beyond four times this many rows, a fit to a subsample of this size supplies the start.
_PILOT_ROWS = 25_000

_SEVERAL_MAXIMA = (
    "The likelihood has several maxima, and this is the highest that was found. The standard "
    "errors describe it alone, so they understate the doubt. Use fewer terms, above all in the "
    "dispersion, or compare another family."
)


class Scoring(Estimator):
    key = "scoring"
    title = "Fisher scoring"
    refits_in_batches = True

    def fit(self, problem: Problem, settings: Settings) -> Estimate:
        settings = self._with_pilot(problem, settings)
        likelihood = Likelihood.of(problem, settings, problem.y[None])
        linear, (ascent, improved) = likelihood.linear, highest_maximum(likelihood)
        z, theta = ascent.z, linear.to_params(ascent.z[0])
        held = None if linear.constraints is None else linear.constraints.touching(z[0])
        cautions = []
        with np.errstate(all="ignore"):
            if settings.cov_type == "model" and settings.penalty is None:
                cov = likelihood.model_covariance(z)[0]
            else:
                point = likelihood(z, np.zeros(1, dtype=int), curvature="observed")
                cov = _covariance(likelihood, z, invert(point.information[0], held))
            if settings.is_sandwich:
                found = support(problem, linear)
                cov, cautions = found.complete(cov, point.information[0]), found.cautions
            llf = np.nan
            if self.has_likelihood:
                is_known = ascent.converged[0] and not settings.penalty and settings.tol <= 1e-8
                llf = float(ascent.value[0] if is_known else likelihood.value(z)) + log_base(
                    problem
                )
        return Estimate(
            params=theta,
            cov=Covariance(linear.basis, cov),
            llf=llf,
            converged=bool(likelihood.succeeded(ascent)[0]),
            iterations=int(ascent.iterations[0]),
            warnings=_trouble(likelihood, ascent) + on_prior_constraint(problem, linear, z[0]),
            notes=at_limits(problem, settings, theta),
            cautions=[_SEVERAL_MAXIMA] * int(improved[0]) + cautions,
        )

    def expand(self, problem: Problem, settings: Settings, theta: Array) -> Expansion:
        likelihood = Likelihood.of(problem, settings, problem.y[None])
        basis, z = likelihood.linear.basis, likelihood.linear.from_params(theta)[None]
        point = likelihood(z, np.zeros(1, dtype=int), curvature="expected")
        bread = invert(point.information[0])
        cov = Covariance(basis, _covariance(likelihood, z, bread))
        return Expansion(basis @ bread @ point.gradient[0], cov)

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


class QuasiScoring(Scoring):
    """The same climb, of an objective that is no likelihood. Only a sandwich gives its errors."""

    key = "quasi-likelihood"
    cov_types = ("robust", "bias_reduced")
    has_likelihood = False


def _covariance(likelihood: Likelihood, z: Array, bread: Array) -> Array:
    if not likelihood.settings.is_sandwich:
        return bread
    if not np.isfinite(filling := likelihood.outer_scores(z)).all():
        return np.full_like(bread, np.nan)
    # As a plain triple product it would lose twice the digits where the parts are nearly alike.
    half = bread @ square_root(filling)
    return half @ half.T


def _trouble(likelihood: Likelihood, ascent: Ascent) -> list[str]:
    if likelihood.succeeded(ascent)[0]:
        return []
    linear, settings, iterations = likelihood.linear, likelihood.settings, int(ascent.iterations[0])
    movers = linear.movers(likelihood.problem, ascent.step[0])
    prior = "add a weak prior with fit(priors='default')"
    if not isinstance(likelihood.problem.family, Distribution):
        prior = "merge parts that are zero there"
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


def on_prior_constraint(problem: Problem, linear: Linear, z: Array) -> list[str]:
    """A warning for the coefficients that ended on their prior's bound or kink."""
    if linear.constraints is None:
        return []
    touching = linear.basis[:, linear.constraints.touching(z)].any(axis=1)
    names = problem.names(np.flatnonzero(touching & ~problem.bounds.present))
    if not names:
        return []
    return [
        f"The mode of {listing(names)} lies on a bound or kink of the prior. The standard errors "
        "are conditional on that; sample() gives the whole posterior."
    ]
