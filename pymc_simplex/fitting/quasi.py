"""The modified chaser algorithm for a mean and a power variance function."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np
from scipy.linalg import block_diag

from pymc_simplex._typing import Array
from pymc_simplex.families import QuasiBeta
from pymc_simplex.fitting.estimate import (
    Estimate,
    Estimator,
    Expansion,
    Settings,
    no_finite_estimate,
    not_converged,
)
from pymc_simplex.fitting.linear import Linear
from pymc_simplex.fitting.sandwich import filling, support
from pymc_simplex.numerics.covariance import Covariance
from pymc_simplex.numerics.newton import invert, solve
from pymc_simplex.numerics.roots import Root, cautious, find_root
from pymc_simplex.problem.arrays import Problem

# With a larger standard error, the data cannot tell the beta's power (1) from any other in use.
_UNIDENTIFIED = 5.0
# Log-odds beyond which a mean is 0 or 1 for any practical purpose.
_EXTREME = 15.0
# The power only weights the rows, so a sound root does not stretch the predictor this much.
_MOST_STRETCH = 5.0


class _Terms(NamedTuple):
    scores: Array  #: Each row's weighted quasi-score.
    sensitivity: Array
    gradients: Array  #: Of log v, in the free variance coordinates.
    pearson: Array  #: e²/v − 1, with any bias correction, weighted.


@dataclass(frozen=True, eq=False)
class _Equations:
    """Coordinates: the linear ones, then whichever of log φ and the power are free."""

    problem: Problem
    settings: Settings
    linear: Linear
    family: QuasiBeta

    @classmethod
    def of(cls, problem: Problem, settings: Settings) -> "_Equations":
        family = cast(QuasiBeta, problem.family)
        return cls(problem, settings, Linear.of(problem, settings), family)

    @property
    def free(self) -> Array:
        return self.settings.free[-2:]

    @cached_property
    def weights(self) -> Array:
        weights = self.problem.weights
        return np.ones(self.problem.rows.n) if weights is None else weights

    def gram(self, gradients: Array) -> Array:
        return (gradients.T * self.weights) @ gradients

    def to_params(self, z: Array) -> Array:
        theta = self.linear.to_params(z[: self.linear.size])
        theta[-2:][self.free] = z[self.linear.size :]
        if self.free[0]:
            theta[-2] = np.exp(theta[-2])
        return theta

    def from_params(self, theta: Array) -> Array:
        variance = np.array([np.log(theta[-2]), theta[-1]])
        return np.concatenate([self.linear.from_params(theta), variance[self.free]])

    def predictors(self, z: Array) -> dict[str, Array]:
        phi, power = self.to_params(z)[-2:, None]
        return {**self.linear.predictors(z[: self.linear.size]), "phi": phi, "power": power}

    def start(self) -> Array:
        """Least squares on the link's scale, with a beta's power and the φ that suits them."""
        family, linear, y = self.family, self.linear, self.problem.y
        guess = linear.to_params(linear.regress("mean", family.start_location(y)["mean"], None))
        guess[-2:] = 1.0
        unit = self.settings.first_guess(guess)
        unit[-2] = 1.0
        eta = self.problem.predictors(unit)
        squares = (y - family.mu(eta)) ** 2 / family.variance(eta)
        guess[-2] = max(np.mean(self.weights * squares), 1e-12)
        return self.settings.first_guess(guess)

    def terms(self, z: Array) -> _Terms:
        family, eta = self.family, self.predictors(z)
        _, score, information = family.derivatives(self.problem.y, eta).weighted(self.weights)
        sensitivity = self.linear.information(information)
        pearson = family.error(self.problem.y, eta) ** 2 / family.variance(eta) - 1
        if family.bias_correction:
            x = self.linear.matrices["mean"]
            pearson += information["mean", "mean"] * ((x @ invert(sensitivity)) * x).sum(axis=1)
        gradients = np.column_stack([np.ones_like(pearson), family.log_kappa(eta)])[:, self.free]
        scores = self.linear.row_gradients(score)
        return _Terms(scores, sensitivity, gradients, pearson * self.weights)

    def step(self, z: Array) -> tuple[Array, Array]:
        """A scoring step for the mean, then one for the variance at the new mean."""
        first = self.terms(z)
        mean_step = solve(first.sensitivity, first.scores.sum(axis=0)[:, None])[:, 0]
        moved = z.copy()
        moved[: self.linear.size] += cautious(mean_step, self.linear.metric)
        second = self.terms(moved)
        gram = self.gram(second.gradients)
        variance_step = solve(gram, (second.pearson @ second.gradients)[:, None])[:, 0]
        # A large residual would otherwise dwarf the mean's step when the two are cut together.
        variance_step = cautious(variance_step, gram / len(second.pearson))
        return np.concatenate([mean_step, variance_step]), block_diag(first.sensitivity, gram / 2)

    def solve(self, theta: Array, maxiter: int) -> Root:
        start = self.from_params(theta)
        gradients = self.terms(start).gradients
        metric = block_diag(self.linear.metric, self.gram(gradients) / len(gradients))
        return find_root(self.step, start, metric=metric, tol=self.settings.tol, maxiter=maxiter)

    def expansion(self, z: Array, empirical: bool) -> Expansion:
        """The Godambe covariance S⁻¹VS⁻ᵀ."""
        terms, theta, size = self.terms(z), self.to_params(z), self.linear.size
        eta = self.predictors(z)
        slope = self.family.log_variance_slope(eta) * self.weights
        lower = (terms.gradients.T * slope) @ self.linear.matrices["mean"]
        inverse = block_diag(invert(terms.sensitivity), invert(self.gram(terms.gradients)))
        inverse[size:, :size] = -inverse[size:, size:] @ lower @ inverse[:size, :size]
        functions = np.hstack([terms.scores, terms.gradients * terms.pearson[:, None]])
        if empirical:
            variability = filling(self.problem, self.linear, eta, functions, self.settings.cov_type)
        else:
            variability = functions.T @ functions
            variability[:size, :size] = terms.sensitivity
        variance = np.eye(len(theta))[:, -2:] * [theta[-2], 1.0]
        basis = np.hstack([self.linear.basis, variance[:, self.free]])
        cov = inverse @ variability @ inverse.T
        if empirical:
            found = support(self.problem, self.linear)
            cov[:size, :size] = found.complete(cov[:size, :size], terms.sensitivity)
        return Expansion(basis @ inverse @ functions.sum(axis=0), Covariance(basis, cov))

    def separating_terms(self, root: Root) -> list[str]:
        """The terms that are still carrying means off to 0 or 1."""
        step, eta = root.step[: self.linear.size], self.predictors(root.z)["mean"]
        # A heavy-tailed link needs a huge predictor to make the log-odds large.
        extreme = np.maximum(np.abs(self.family.link.log_odds(eta)), np.abs(eta)) > _EXTREME
        at_end = self.problem.y == (eta > 0)
        if (extreme & at_end).any() and self.linear.runaway(step, self.settings.tol):
            return self.linear.movers(self.problem, step)
        return []


class _Solution(NamedTuple):
    equations: _Equations
    root: Root
    warnings: list[str]


class Chaser(Estimator):
    key = "chaser"
    title = "the modified chaser algorithm"
    has_likelihood = False

    def fit(self, problem: Problem, settings: Settings) -> Estimate:
        notes, empirical = [], settings.is_sandwich
        with np.errstate(all="ignore"):
            equations, root, warnings = _solve(problem, settings)
            cov = equations.expansion(root.z, empirical).cov
            if (np.diag(cov.matrix) < 0).any():
                cov, empirical = equations.expansion(root.z, empirical=True).cov, True
                notes = ["The Godambe matrix was not positive, so all its blocks are empirical."]
        theta = equations.to_params(root.z)
        cautions = support(problem, equations.linear).cautions if empirical else []
        return Estimate(
            theta, cov, np.nan, root.converged, root.iterations, warnings, notes, cautions
        )

    def expand(self, problem: Problem, settings: Settings, theta: Array) -> Expansion:
        equations = _Equations.of(problem, settings)
        return equations.expansion(equations.from_params(theta), settings.is_sandwich)


def _solve(problem: Problem, settings: Settings) -> _Solution:
    """Solve with the power held, then free it if the fitted means can identify it."""
    equations = _Equations.of(problem, settings)
    theta = equations.start()
    held = _Equations.of(problem, settings.holding([-1], theta[-1]))
    first = held.solve(theta, settings.maxiter)
    if (first.converged or first.hopeless) and (names := held.separating_terms(first)):
        warning = no_finite_estimate(names, "Drop or merge the terms.")
        return _Solution(held, first._replace(converged=False), [warning])
    if not first.converged:
        return _Solution(held, first, [not_converged(first.iterations, _remedy(held, first))])
    if not settings.free[-1]:
        return _Solution(held, first, [])
    if reason := _why_unidentified(held, first.z):
        return _Solution(held, first, [_power_held(reason, theta[-1])])
    return _free_power(equations, held, first)


def _remedy(held: _Equations, root: Root) -> str:
    if np.abs(held.family.error(held.problem.y, held.predictors(root.z))).max() < 1e-12:
        return "The terms reproduce the response exactly, which leaves no variance to estimate."
    return "Try another link or power." if root.hopeless else "Raise maxiter."


def _why_unidentified(held: _Equations, z: Array) -> str:
    eta = held.predictors(z)
    log_kappa = held.family.log_kappa(eta)
    spread = log_kappa - log_kappa.mean() if held.free[0] else log_kappa
    if spread @ spread / 2 >= _UNIDENTIFIED**-2:
        return ""
    means = held.family.mu(eta)
    ends = " to ".join(dict.fromkeys(f"{mean:.3g}" for mean in (means.min(), means.max())))
    return f"is not identified, because the fitted means ({ends}) hardly vary in μ(1 − μ)"


def _free_power(equations: _Equations, held: _Equations, first: Root) -> _Solution:
    theta, left = held.to_params(first.z), equations.settings.maxiter - first.iterations
    root = equations.solve(theta, max(left, 1))
    before, after = held.predictors(first.z)["mean"], equations.predictors(root.z)["mean"]
    stretched = np.abs(after).max() > max(_MOST_STRETCH * np.abs(before).max(), _EXTREME)
    iterations = first.iterations + root.iterations
    if root.hopeless or stretched:
        reason = "could not be estimated, because the equations found no stable root with it free"
        warnings = [_power_held(reason, theta[-1])]
        return _Solution(held, first._replace(iterations=iterations), warnings)
    remedy = "Raise maxiter, or hold the power, as with power=1."
    warnings = [] if root.converged else [not_converged(iterations, remedy)]
    return _Solution(equations, root._replace(iterations=iterations), warnings)


def _power_held(reason: str, power: float) -> str:
    return f"The power {reason}. It is held at {power:g}; pass power= to choose the value yourself."
