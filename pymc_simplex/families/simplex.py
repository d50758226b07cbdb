"""The simplex family: mean μ and dispersion σ²."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from pymc_simplex._typing import Array, Predictors, Tensor
from pymc_simplex.families.base import Curvature, Derivatives, Quantity
from pymc_simplex.families.proportion import ProportionFamily
from pymc_simplex.stats import simplex_kernels as kernels


def _expected_information(
    odds: Array, precision: Array, shape: tuple[int, ...]
) -> dict[tuple[str, str], Array]:
    inverse_kappa = 1 / odds + odds + 2
    mean = np.broadcast_to(3 / inverse_kappa + precision * inverse_kappa, shape)
    return {("mean", "mean"): mean, ("dispersion", "dispersion"): np.full(shape, 0.5)}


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
        # This is the inner loop of every fit, so it reuses arrays where it can.
        odds, rest = np.exp(log_odds), 1 - y
        precision = np.exp(-eta["dispersion"])
        up, down = y / odds, rest * odds
        slope = up + down  # −q′
        bend = np.subtract(up, down, out=up)  # q″
        q = np.add(bend, y - rest, out=down)
        weight = precision / (y * rest)
        pull = q * weight
        half = pull * q
        half *= 0.5
        score = {"mean": pull * slope, "dispersion": half - 0.5}
        information = {}
        if curvature == "observed":
            pull *= bend
            pull += np.square(slope, out=slope) * weight
            information["mean", "mean"] = pull
            information["mean", "dispersion"] = score["mean"]
            information["dispersion", "dispersion"] = half
        elif curvature == "expected":
            information = _expected_information(odds, precision, half.shape)
        return Derivatives(-0.5 * eta["dispersion"] - half, score, information)

    def information(self, y: Array, eta: Predictors) -> dict[tuple[str, str], Array]:
        if self.point_masses:
            return super().information(y, eta)
        log_odds = self.link.log_odds(eta["mean"])
        found = _expected_information(np.exp(log_odds), np.exp(-eta["dispersion"]), y.shape)
        if self.link.name != "logit":
            first = self.link.slopes(eta["mean"], log_odds)[0]
            found["mean", "mean"] = found["mean", "mean"] * first**2
        return found

    def log_base(self, y: Array) -> Array:
        return -1.5 * np.log(y * (1 - y)) - 0.5 * np.log(2 * np.pi)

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
