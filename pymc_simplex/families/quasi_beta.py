"""The quasi-beta family: E y = μ and Var y = φ·(μ(1 − μ))^power, and nothing more."""

from typing import Any

import numpy as np
from scipy import special

from pymc_simplex._typing import Array, Predictors
from pymc_simplex.families.constants import Constant
from pymc_simplex.families.derivatives import Curvature, Derivatives
from pymc_simplex.families.proportions.base import Proportion


class QuasiBeta(Proportion):
    """A mean and a variance, without a distribution (Bonat et al. 2019)."""

    key = title = "quasi-beta"
    estimator = "chaser"
    parts = scored = ("mean",)
    constants = (
        Constant("variance", "phi", limits=(0.0, np.inf)),
        Constant("variance", "power", null=1.0),
    )
    accepts_boundary = True
    residual_kinds = ("pearson", "response", "approx_pearson", "score", "adjusted")

    def __init__(self, link: str = "logit", bias_correction: bool = False) -> None:
        super().__init__(link)
        self.bias_correction = bool(bias_correction)

    def options(self) -> dict[str, Any]:
        return {**super().options(), "bias_correction": self.bias_correction}

    def describe(self, part: str) -> str:
        return "Var y = phi · (μ(1 − μ))^power" if part == "variance" else super().describe(part)

    def log_kappa(self, eta: Predictors) -> Array:
        """log μ(1 − μ)."""
        log_odds = self.link.log_odds(eta["mean"])
        return special.log_expit(log_odds) + special.log_expit(-log_odds)

    def variance(self, eta: Predictors) -> Array:
        phi, power = eta["phi"], eta["power"]
        # Under a link with a light tail, one far-off row would otherwise underflow, and give 0/0.
        return np.maximum(phi * np.exp(power * self.log_kappa(eta)), np.finfo(float).tiny)

    def log_variance_slope(self, eta: Predictors) -> Array:
        """∂ log Var y / ∂η."""
        log_odds = self.link.log_odds(eta["mean"])
        slope = self.link.slopes(eta["mean"], log_odds)[0]
        return -eta["power"] * np.tanh(log_odds / 2) * slope

    def error(self, y: Array, eta: Predictors) -> Array:
        """y − μ, which keeps its digits where both are close to 1."""
        log_odds = self.link.log_odds(eta["mean"])
        return y * special.expit(-log_odds) - (1 - y) * special.expit(log_odds)

    def derivatives(
        self, y: Array, eta: Predictors, curvature: Curvature = "expected"
    ) -> Derivatives:
        """The quasi-score and its sensitivity, with the normal pseudo log-likelihood."""
        kappa, variance = np.exp(self.log_kappa(eta)), self.variance(eta)
        error = self.error(y, eta)
        pseudo = -0.5 * (error**2 / variance + np.log(2 * np.pi * variance))
        score = {"mean": kappa * error / variance}
        log_odds, information = self.link.log_odds(eta["mean"]), kappa**2 / variance
        if curvature == "observed":
            # The weight κ/v = κ^(1 − power)/φ has the log slope (1 − power)(1 − 2μ).
            information = information + score["mean"] * (1 - eta["power"]) * np.tanh(log_odds / 2)
        terms = Derivatives(pseudo, score, {("mean", "mean"): information})
        return self.through_link(terms, eta, log_odds, curvature)

    def start_location(self, y: Array) -> dict[str, Array]:
        return {"mean": self.link(0.05 + 0.9 * y)}
