"""The logit-normal family: logit y is normal."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import special

from pymc_simplex._typing import Array, Predictors, Tensor
from pymc_simplex.families.base import Average, PriorScales
from pymc_simplex.families.derivatives import Curvature, Derivatives, MeanDerivatives
from pymc_simplex.families.proportions.distribution import OPEN_INTERVAL
from pymc_simplex.families.proportions.law import Law
from pymc_simplex.families.terms import Term
from pymc_simplex.numerics.dual import value_of

# The nodes of an expectation are taken together up to about this many values.
_TILE = 100_000
# Up to this sd, e^(sd·z) at the outermost node stays far within e^±350.
_WIDEST_FOR_ODDS = 40.0


class LogitNormal(Law):
    """The ``mean`` part is the mean of logit y, so μ is the median of y and not its mean."""

    key = title = "logit-normal"
    parts = mean_predictors = ("mean", "dispersion")
    meanings = {"mean": "of logit y", "dispersion": "log variance of logit y"}
    priors = {"dispersion": PriorScales(-1.0, 3.0, 1.5)}
    exponentials = {"sigma2": "dispersion"}
    scale_part = normal_noise_part = "dispersion"

    def __init__(self, link: str = "logit") -> None:
        if link != "logit":
            raise ValueError(f"The logit-normal family has only the logit link, not {link!r}.")
        super().__init__(link)

    def loglik(self, y: Array, eta: Predictors) -> Array:
        return self.derivatives(y, eta, "none").loglik

    def _sd(self, eta: Predictors) -> Array:
        return np.exp(eta["dispersion"] / 2)

    def _standardised(self, y: Array, eta: Predictors) -> Array:
        return (special.logit(y) - eta["mean"]) / self._sd(eta)

    def derivatives(
        self, y: Array, eta: Predictors, curvature: Curvature = "expected"
    ) -> Derivatives:
        z, sd = self._standardised(y, eta), self._sd(eta)
        half = z * z / 2
        loglik = -half - (eta["dispersion"] + np.log(2 * np.pi)) / 2 - np.log(y * (1 - y))
        information = {
            ("mean", "mean"): np.ones_like(z) / sd**2,
            ("dispersion", "dispersion"): half if curvature == "observed" else np.full_like(z, 0.5),
        }
        if curvature == "observed":
            information["mean", "dispersion"] = z / sd
        return Derivatives(loglik, {"mean": z / sd, "dispersion": half - 0.5}, information)

    def mean_derivatives(self, y: Array, eta: Predictors) -> MeanDerivatives:
        errors, precision = self.link(y) - eta["mean"], np.exp(-eta["dispersion"])
        information = np.full(errors.shape, precision)
        return MeanDerivatives.of_one_part(errors * precision, information, information)

    def terms(self, y: Array) -> list[Term]:
        from pymc_simplex.families.kernels import proportions

        return [Term(proportions.logit_normal, special.logit(y)[None], self.parts)]

    def start_levels(self, y: Array, eta: Predictors, average: Average) -> dict[str, Array]:
        return {"dispersion": np.log(average((special.logit(y) - eta["mean"]) ** 2))}

    def expectation(self, function: Callable[[Array], Array], eta: Predictors) -> Array:
        # The trapezoid rule's error here is about exp(−2π²/(step · sd)), so the step can follow
        # the sd. Gauss–Hermite needs far more nodes once the sd is large.
        sd = self._sd(eta)
        widest = float(value_of(sd).max(initial=1.0, where=np.isfinite(sd)))
        step = 0.7 / min(widest, 100.0)
        nodes = step * np.arange(-math.ceil(8 / step), math.ceil(8 / step) + 1)
        weights = np.exp(-(nodes**2) / 2)
        weights /= weights.sum()
        # The odds against y are a product, which spares an exponential for each node and row.
        against = np.exp(np.minimum(np.maximum(-eta["mean"], -350.0), 350.0))
        total = np.zeros(np.broadcast(value_of(against), value_of(sd)).shape)
        at_once = max(1, _TILE // max(total.size, 1))
        nodes = nodes.reshape(-1, *[1] * total.ndim)
        for start in range(0, len(nodes), at_once):
            z, w = nodes[start : start + at_once], weights[start : start + at_once]
            if widest > _WIDEST_FOR_ODDS:
                y = special.expit(eta["mean"] + sd * z)
            else:
                y = against * np.exp(-sd * z)
                y += 1
                y = np.reciprocal(y, out=y)
            total = total + (w @ function(y).reshape(len(w), -1)).reshape(total.shape)
        return total

    def mean(self, eta: Predictors) -> Array:
        return self.expectation(lambda y: y, eta)

    def log_tails(self, y: Array, eta: Predictors) -> tuple[Array, Array]:
        z = self._standardised(y, eta)
        return special.log_ndtr(z), special.log_ndtr(-z)

    def ppf(self, q: Array | float, eta: Predictors) -> Array:
        return special.expit(eta["mean"] + self._sd(eta) * special.ndtri(q))

    def draw(self, eta: Predictors, rng: np.random.Generator) -> Array:
        return np.clip(special.expit(rng.normal(eta["mean"], self._sd(eta))), *OPEN_INTERVAL)

    def in_pymc(self, log_odds: Tensor, eta: Mapping[str, Tensor]) -> tuple[Any, dict[str, Tensor]]:
        import pymc as pm

        return pm.LogitNormal, {"mu": log_odds, "sigma": (eta["dispersion"] / 2).exp()}
