"""The simplex family: mean μ and dispersion σ²."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from pymc_simplex._typing import Array, Predictors, Tensor
from pymc_simplex.families.base import Curvature, Derivatives, Quantity
from pymc_simplex.families.proportion import ProportionFamily
from pymc_simplex.stats import simplex_kernels as kernels

_LOG_2PI = np.log(2 * np.pi)


class SimplexFamily(ProportionFamily):
    """With odds o = μ/(1−μ), the unit deviance is q²/(y(1−y)) for q = y/o − (1−y)o + 2y − 1."""

    key = "simplex"
    title = "simplex"
    parts: tuple[str, ...] = ("mean", "dispersion")
    scale_part = "dispersion"

    def describe(self, part: str) -> str:
        return "log σ²" if part == "dispersion" else super().describe(part)

    def sigma2(self, eta: Predictors) -> Array:
        return np.exp(eta["dispersion"])

    def quantities(self) -> dict[str, Quantity]:
        sigma2 = Quantity(self.sigma2, ("dispersion",), "positive")
        return {**super().quantities(), "sigma2": sigma2}

    def log_odds_derivatives(
        self, y: Array, log_odds: Array, eta: Predictors, curvature: Curvature
    ) -> Derivatives:
        odds = np.exp(log_odds)
        precision = np.exp(-eta["dispersion"])
        rest = 1 - y
        spread = y * rest
        up, down = y / odds, rest * odds
        bend, slope = up - down, up + down  # q″ and −q′
        q = bend + (y - rest)
        weight = precision / spread
        pull = q * weight
        deviance = q * pull
        loglik = -0.5 * (deviance + 3 * np.log(spread) + (eta["dispersion"] + _LOG_2PI))
        half = 0.5 * deviance
        score = {"mean": pull * slope, "dispersion": half - 0.5}
        information = {}
        if curvature == "observed":
            information = {
                ("mean", "mean"): slope * slope * weight + pull * bend,
                ("mean", "dispersion"): score["mean"],
                ("dispersion", "dispersion"): half,
            }
        elif curvature == "expected":
            inverse_kappa = odds + 1 / odds + 2
            information = {
                ("mean", "mean"): 3 / inverse_kappa + precision * inverse_kappa,
                ("dispersion", "dispersion"): np.full_like(half, 0.5),
            }
        return Derivatives(loglik, score, information)

    def unit_deviance(self, y: Array, eta: Predictors) -> Array:
        odds = np.exp(self.link.log_odds(eta["mean"]))
        rest = 1 - y
        q = y / odds - rest * odds + (y - rest)
        return q * q / (y * rest) * np.exp(-eta["dispersion"])

    def start_levels(
        self, y: Array, eta: Predictors, average: Callable[[Array], Array]
    ) -> dict[str, Array]:
        deviance = self.unit_deviance(y, {**eta, "dispersion": np.zeros(1)})
        return {"dispersion": np.log(average(deviance))}

    def variance(self, eta: Predictors) -> Array:
        return kernels.variance(self.mu(eta), self.sigma2(eta))

    def log_tails(self, y: Array, eta: Predictors) -> tuple[Array, Array]:
        mu, sigma2 = self.mu(eta), self.sigma2(eta)
        return kernels.logcdf(y, mu, sigma2), kernels.logsf(y, mu, sigma2)

    def ppf(self, q: float, eta: Predictors) -> Array:
        return kernels.ppf(q, self.mu(eta), self.sigma2(eta))

    def draw(self, eta: Predictors, rng: np.random.Generator) -> Array:
        return kernels.draw(self.mu(eta), self.sigma2(eta), rng)

    def observe(self, name: str, eta: Mapping[str, Tensor], **options: Any) -> Tensor:
        from pymc_simplex.distributions import Simplex

        sigma2 = eta["dispersion"].exp()
        return Simplex(name, logit_mu=self.symbolic_log_odds(eta), sigma2=sigma2, **options)
