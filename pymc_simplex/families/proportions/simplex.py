"""The simplex law: mean μ and dispersion σ² (Barndorff-Nielsen and Jørgensen 1991).

With odds o = μ/(1−μ) and q = y/o − (1−y)o + 2y − 1, the unit deviance is d = q²/(y(1−y)), and
log f = −½[log(2πσ²y³(1−y)³) + d/σ²].
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pymc_simplex._typing import Array, Predictors, Tensor
from pymc_simplex.families.base import Average
from pymc_simplex.families.derivatives import Curvature, Derivatives, Information
from pymc_simplex.families.proportions.law import Law
from pymc_simplex.families.terms import Term
from pymc_simplex.stats import simplex_kernels as kernels


class Simplex(Law):
    key = title = "simplex"
    parts = ("mean", "dispersion")
    meanings = {"dispersion": "log σ²"}
    exponentials = {"sigma2": "dispersion"}
    scale_part = "dispersion"

    def _parameters(self, eta: Predictors) -> tuple[Array, Array]:
        return self.mu(eta), np.exp(eta["dispersion"])

    def loglik(self, y: Array, eta: Predictors) -> Array:
        return self.log_base(y) - 0.5 * (eta["dispersion"] + self.unit_deviance(y, eta))

    def log_base(self, y: Array) -> Array:
        return log_base(y)

    def unit_deviance(self, y: Array, eta: Predictors) -> Array:
        return deviance(y, self.link.log_odds(eta["mean"])) * np.exp(-eta["dispersion"])

    def derivatives(
        self, y: Array, eta: Predictors, curvature: Curvature = "expected"
    ) -> Derivatives:
        log_odds = self.link.log_odds(eta["mean"])
        terms = log_odds_derivatives(y, log_odds, eta["dispersion"], curvature)
        return self.through_link(terms, eta, log_odds, curvature)

    def information(self, y: Array, eta: Predictors) -> Information:
        log_odds = self.link.log_odds(eta["mean"])
        found = _expected_information(np.exp(log_odds), np.exp(-eta["dispersion"]), y.shape)
        if self.link.name != "logit":
            first = self.link.slopes(eta["mean"], log_odds)[0]
            found["mean", "mean"] = found["mean", "mean"] * first**2
        return found

    def terms(self, y: Array) -> list[Term]:
        from pymc_simplex.families.kernels import proportions

        return [Term(proportions.simplex, statistics(y), self.parts, link=self.link.kernel)]

    def start_levels(self, y: Array, eta: Predictors, average: Average) -> dict[str, Array]:
        return {"dispersion": np.log(average(deviance(y, self.link.log_odds(eta["mean"]))))}

    def variance(self, eta: Predictors) -> Array:
        return kernels.variance(*self._parameters(eta))

    def log_tails(self, y: Array, eta: Predictors) -> tuple[Array, Array]:
        return kernels.log_tails(y, *self._parameters(eta))

    def ppf(self, q: Array | float, eta: Predictors) -> Array:
        return kernels.ppf(q, *self._parameters(eta))

    def draw(self, eta: Predictors, rng: np.random.Generator) -> Array:
        return kernels.draw(*self._parameters(eta), rng)

    def in_pymc(self, log_odds: Tensor, eta: Mapping[str, Tensor]) -> tuple[Any, dict[str, Tensor]]:
        from pymc_simplex import distributions

        return distributions.Simplex, {"logit_mu": log_odds, "sigma2": eta["dispersion"].exp()}


def log_base(y: Array) -> Array:
    return -1.5 * np.log(y * (1 - y)) - 0.5 * np.log(2 * np.pi)


def statistics(y: Array) -> Array:
    """What the compiled kernels need of the response."""
    return np.stack([y, 1 / (y * (1 - y))])


def deviance(y: Array, log_odds: Array) -> Array:
    """The unit deviance d."""
    odds, rest = np.exp(log_odds), 1 - y
    q = y / odds - rest * odds + (y - rest)
    return q * q / (y * rest)


def log_odds_derivatives(
    y: Array, log_odds: Array, log_sigma2: Array, curvature: Curvature
) -> Derivatives:
    """Derivatives in the log-odds of μ and in log σ²."""
    # This is the inner loop of every fit, so it reuses arrays where it can.
    odds, rest = np.exp(log_odds), 1 - y
    precision = np.exp(-log_sigma2)
    up, down = y / odds, rest * odds
    slope = up + down  # −q′
    bend = np.subtract(up, down, out=up)  # q″
    q = np.add(bend, y - rest, out=down)
    weight = precision / (y * rest)
    weighted_q = q * weight
    half = weighted_q * q
    half *= 0.5
    score = {"mean": weighted_q * slope, "dispersion": half - 0.5}
    information = {}
    if curvature == "observed":
        weighted_q *= bend
        weighted_q += np.square(slope, out=slope) * weight
        information["mean", "mean"] = weighted_q
        information["mean", "dispersion"] = score["mean"]
        information["dispersion", "dispersion"] = half
    elif curvature == "expected":
        information = _expected_information(odds, precision, half.shape)
    return Derivatives(-0.5 * log_sigma2 - half, score, information)


def _expected_information(odds: Array, precision: Array, shape: tuple[int, ...]) -> Information:
    """3κ + 1/(σ²κ) on the log-odds, with κ = μ(1−μ), and ½ on log σ² (Song and Tan 2000)."""
    inverse_kappa = 1 / odds + odds + 2
    mean = np.broadcast_to(3 / inverse_kappa + precision * inverse_kappa, shape)
    return {("mean", "mean"): mean, ("dispersion", "dispersion"): np.full(shape, 0.5)}
