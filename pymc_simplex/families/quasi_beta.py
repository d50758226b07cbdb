"""The quasi-beta family: E y = μ and Var y = φ·(μ(1 − μ))^power, and nothing more."""

from typing import Any, NoReturn

import numpy as np
from scipy import special

from pymc_simplex._typing import Array, Label, Predictors
from pymc_simplex.families.base import Curvature, Derivatives
from pymc_simplex.families.proportion import ProportionFamily


class QuasiBetaFamily(ProportionFamily):
    """A mean and a variance. What needs a distribution raises an error that says so."""

    key = "quasi-beta"
    title = "quasi-beta"
    parts = ("mean",)
    constants = {"variance": ("phi", "power")}  # noqa: RUF012
    null_values = {("variance", "phi"): np.nan, ("variance", "power"): 1.0}  # noqa: RUF012
    accepts_boundary = True
    has_distribution = False
    residual_kinds = ("pearson", "response", "approx_pearson", "score", "adjusted")

    def __init__(self, link: str = "logit", bias_correction: bool = False) -> None:
        super().__init__(link)
        self.bias_correction = bool(bias_correction)

    def options(self) -> dict[str, Any]:
        return {**super().options(), "bias_correction": self.bias_correction}

    def describe(self, part: str) -> str:
        return "Var y = phi · (μ(1 − μ))^power" if part == "variance" else super().describe(part)

    def limits(self, label: Label) -> tuple[float, float]:
        return (0.0 if label[1] == "phi" else -np.inf), np.inf

    def log_kappa(self, eta: Predictors) -> Array:
        """log μ(1 − μ)."""
        log_odds = self.link.log_odds(eta["mean"])
        return special.log_expit(log_odds) + special.log_expit(-log_odds)

    def variance(self, eta: Predictors) -> Array:
        phi, power = eta["variance"][..., :1], eta["variance"][..., 1:]
        # Under a link with a light tail, one far-off row would otherwise underflow, and give 0/0.
        return np.maximum(phi * np.exp(power * self.log_kappa(eta)), np.finfo(float).tiny)

    def log_variance_slope(self, eta: Predictors) -> Array:
        """∂ log Var y / ∂η."""
        log_odds = self.link.log_odds(eta["mean"])
        slope = self.link.slopes(eta["mean"], log_odds)[0]
        return -eta["variance"][..., 1:] * np.tanh(log_odds / 2) * slope

    def error(self, y: Array, eta: Predictors) -> Array:
        """y − μ, which keeps its digits where both are close to 1."""
        log_odds = self.link.log_odds(eta["mean"])
        return y * special.expit(-log_odds) - (1 - y) * special.expit(log_odds)

    def log_odds_derivatives(
        self, y: Array, log_odds: Array, eta: Predictors, curvature: Curvature
    ) -> Derivatives:
        """The quasi-score and its sensitivity, with the normal pseudo log-likelihood."""
        kappa, variance = np.exp(self.log_kappa(eta)), self.variance(eta)
        error = self.error(y, eta)
        pseudo = -0.5 * (error**2 / variance + np.log(2 * np.pi * variance))
        score = {"mean": kappa * error / variance}
        return Derivatives(pseudo, score, {("mean", "mean"): kappa**2 / variance})

    def start_location(self, y: Array) -> dict[str, Array]:
        return {"mean": self.link(0.05 + 0.9 * y)}

    def _no_distribution(self, *args: Any, **options: Any) -> NoReturn:
        raise ValueError(
            "A quasi-beta model states only a mean and a variance, so it has no distribution to "
            "draw from or take quantiles of. ZOISRegression has one, and accepts zeros and ones."
        )

    loglik = log_tails = ppf = draw = observe = quantile = _no_distribution
