"""The modified chaser algorithm for a mean and a power variance function."""

from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np
from scipy.linalg import block_diag

from pymc_simplex._typing import Array
from pymc_simplex.errors import listing
from pymc_simplex.families import QuasiBetaFamily
from pymc_simplex.fitting.estimate import (
    Estimate,
    Estimator,
    Expansion,
    Settings,
    no_finite_estimate,
    not_converged,
)
from pymc_simplex.fitting.linear import Linear
from pymc_simplex.fitting.newton import invert, limit_step, solve
from pymc_simplex.fitting.problem import Problem
from pymc_simplex.fitting.roots import Root, find_root

# With a larger standard error, the data cannot tell the beta's power (1) from any other in use.
_UNIDENTIFIED = 5.0


class _Terms(NamedTuple):
    scores: Array  #: Each row's quasi-score.
    sensitivity: Array
    gradients: Array  #: Of log v, in the free variance coordinates.
    pearson: Array  #: e²/v − 1, with any bias correction.
    log_kappa: Array


@dataclass(frozen=True, eq=False)
class _Equations:
    """Coordinates: the linear ones, then whichever of log φ and the power are free."""

    problem: Problem
    settings: Settings
    linear: Linear

    @classmethod
    def of(cls, problem: Problem, settings: Settings) -> "_Equations":
        return cls(problem, settings, Linear.of(problem, settings))

    @property
    def free(self) -> Array:
        return self.settings.free[-2:]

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
        return {**self.linear.predictors(z[: self.linear.size]), "variance": self.to_params(z)[-2:]}

    def terms(self, z: Array) -> _Terms:
        family, eta = cast(QuasiBetaFamily, self.problem.family), self.predictors(z)
        _, score, information = family.derivatives(self.problem.y, eta)
        weights, sensitivity = information["mean", "mean"], self.linear.information(information)
        pearson = score["mean"] ** 2 / np.maximum(weights, 1e-300) - 1
        if family.bias_correction:
            x = self.linear.matrices["mean"]
            pearson += weights * ((x @ invert(sensitivity)) * x).sum(axis=1)
        log_kappa = family.log_kappa(eta)
        gradients = np.column_stack([np.ones_like(log_kappa), log_kappa])[:, self.free]
        return _Terms(self.linear.row_gradients(score), sensitivity, gradients, pearson, log_kappa)

    def step(self, z: Array) -> tuple[Array, Array]:
        """A scoring step for the mean, then one for the variance at the new mean."""
        first = self.terms(z)
        mean_step = solve(first.sensitivity, first.scores.sum(axis=0)[:, None])[:, 0]
        moved = z.copy()
        moved[: self.linear.size] += limit_step(mean_step, 9 * self.linear.metric)
        second = self.terms(moved)
        gram = second.gradients.T @ second.gradients
        variance_step = solve(gram, (second.pearson @ second.gradients)[:, None])[:, 0]
        # A large residual would otherwise dwarf the mean's step when the two are cut together.
        variance_step = limit_step(variance_step, 9 * gram / len(second.pearson))
        return np.concatenate([mean_step, variance_step]), block_diag(first.sensitivity, gram / 2)

    def solve(self, theta: Array, maxiter: int) -> Root:
        start = self.from_params(theta)
        with np.errstate(all="ignore"):
            gradients = self.terms(start).gradients
        metric = block_diag(self.linear.metric, gradients.T @ gradients / len(gradients))
        return find_root(self.step, start, metric=metric, tol=self.settings.tol, maxiter=maxiter)

    def expansion(self, z: Array, empirical: bool) -> Expansion:
        """The Godambe covariance S⁻¹VS⁻ᵀ."""
        family, eta, size = self.problem.family, self.predictors(z), self.linear.size
        assert isinstance(family, QuasiBetaFamily)
        terms, theta = self.terms(z), self.to_params(z)
        log_odds = family.link.log_odds(eta["mean"])
        slope = -theta[-1] * np.tanh(log_odds / 2) * family.link.slopes(eta["mean"], log_odds)[0]
        inverse = block_diag(invert(terms.sensitivity), invert(terms.gradients.T @ terms.gradients))
        lower = (terms.gradients.T * slope) @ self.linear.matrices["mean"]
        inverse[size:, :size] = -inverse[size:, size:] @ lower @ inverse[:size, :size]
        functions = np.hstack([terms.scores, terms.gradients * terms.pearson[:, None]])
        variability = functions.T @ functions
        if not empirical:
            variability[:size, :size] = terms.sensitivity
        variance = np.eye(len(theta))[:, -2:] * [theta[-2], 1.0]
        inverse = np.hstack([self.linear.basis, variance[:, self.free]]) @ inverse
        return Expansion(inverse @ functions.sum(axis=0), inverse @ variability @ inverse.T)


class Chaser(Estimator):
    key = "chaser"
    title = "the modified chaser algorithm"
    has_likelihood = False

    def fit(self, problem: Problem, settings: Settings) -> Estimate:
        equations, root, warnings = self._solve(problem, settings)
        notes, size = [], equations.linear.size
        with np.errstate(all="ignore"):
            cov = equations.expansion(root.z, settings.cov_type == "robust").cov
            if (np.diag(cov) < 0).any():
                cov = equations.expansion(root.z, empirical=True).cov
                notes.append(
                    "The Godambe matrix was not positive, so all its blocks are empirical."
                )
        runaway = equations.linear.runaway(root.step[:size], settings.tol)
        extreme = np.abs(equations.predictors(root.z)["mean"]).max() > 15
        if runaway and (root.converged or extreme):
            movers = equations.linear.movers(problem, root.step[:size])
            warnings.append(no_finite_estimate(movers, "Drop or merge the terms."))
        elif not root.converged:
            remedy = "Hold the power, as with power=1." if equations.free[1] else "Raise maxiter."
            warnings.append(not_converged(root.iterations, remedy))
        converged = root.converged and not runaway
        theta = equations.to_params(root.z)
        return Estimate(theta, cov, np.nan, converged, root.iterations, warnings, notes)

    def expand(self, problem: Problem, settings: Settings, theta: Array) -> Expansion:
        equations = _Equations.of(problem, settings)
        return equations.expansion(equations.from_params(theta), settings.cov_type == "robust")

    def _solve(self, problem: Problem, settings: Settings) -> tuple[_Equations, Root, list[str]]:
        """Solve with the power held, then free it if the fitted means can identify it."""
        theta = _start(problem, settings)
        held = _Equations.of(problem, settings.holding([-1], theta[-1]))
        root = held.solve(theta, settings.maxiter)
        if not settings.free[-1] or not root.converged:
            return held, root, []
        log_kappa = held.terms(root.z).log_kappa
        spread = log_kappa - log_kappa.mean() * settings.free[-2]
        if spread @ spread / 2 < _UNIDENTIFIED**-2:
            means = problem.family.predict("mean", held.predictors(root.z))
            ends = dict.fromkeys(f"{mean:.3g}" for mean in (means.min(), means.max()))
            warning = (
                f"The power is not identified, because the fitted means hardly vary in μ(1 − μ) "
                f"(means {listing(ends).replace(',', ' to')}). It is held at {theta[-1]:g}; "
                "pass power= to choose the value yourself."
            )
            return held, root, [warning]
        equations = _Equations.of(problem, settings)
        final = equations.solve(held.to_params(root.z), max(settings.maxiter - root.iterations, 1))
        return equations, final._replace(iterations=root.iterations + final.iterations), []


def _start(problem: Problem, settings: Settings) -> Array:
    family, linear = cast(QuasiBetaFamily, problem.family), Linear.of(problem, settings)
    guess = linear.to_params(linear.regress("mean", family.start_location(problem.y)["mean"], None))
    guess[-2:] = 1.0
    unit = settings.first_guess(guess)
    unit[-2] = 1.0
    eta = problem.predictors(unit)
    guess[-2] = np.mean((problem.y - family.mu(eta)) ** 2 / family.variance(eta))
    return settings.first_guess(guess)
