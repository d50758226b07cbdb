"""The zero-one-inflated simplex family."""

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from pymc_simplex._typing import Array, Predictors, Tensor
from pymc_simplex.errors import DataError
from pymc_simplex.families.base import Curvature, Derivatives, PriorScales, Quantity
from pymc_simplex.families.simplex import SimplexFamily
from pymc_simplex.stats import zois_kernels as kernels

_ENDS = {"zero": 0.0, "one": 1.0}


def _interior(y: Array) -> Array:
    return (y > 0) & (y < 1)


def _inside(y: Array) -> Array:
    """The response with a harmless stand-in at the ends, whose results are then masked."""
    return np.where(_interior(y), y, 0.5)


class ZOISFamily(SimplexFamily):
    """A multinomial logit for 0 and 1 against the interior, and a simplex law within it.

    ``ends`` names the point masses that the model has: the data may hold no zeros, or no ones.
    """

    key = "zois"
    title = "zero-one-inflated simplex"
    accepts_boundary = True

    def __init__(self, link: str = "logit", ends: Sequence[str] = ("zero", "one")) -> None:
        super().__init__(link)
        self.ends = tuple(ends)
        self.parts = ("mean", "dispersion", *self.ends)
        self.location_parts = ("mean", *self.ends)
        self.point_masses = tuple(_ENDS[end] for end in self.ends)

    @classmethod
    def for_response(cls, y: Array, link: str = "logit") -> "ZOISFamily":
        """The family with those point masses that occur in ``y``."""
        return cls(link, [end for end, value in _ENDS.items() if (y == value).any()])

    def options(self) -> dict[str, Any]:
        return {**super().options(), "ends": list(self.ends)}

    def describe(self, part: str) -> str:
        if part in _ENDS:
            return f"log-odds of {_ENDS[part]:g} against a value between 0 and 1"
        return super().describe(part) + ", for values between 0 and 1"

    def prior_scales(self, part: str) -> PriorScales:
        return PriorScales(0.0, 2.5, 1.5) if part in _ENDS else super().prior_scales(part)

    def check_response(
        self, values: Array, names: Sequence[str], index: pd.Index
    ) -> tuple[Array, list[str]]:
        y, notes = super().check_response(values, names, index)
        inner = y[_interior(y)]
        if not inner.size or inner.min() == inner.max():
            raise DataError(
                f"The response {names[0]!r} needs at least two different values strictly between "
                "0 and 1 to fit the simplex part. Use QuasiBetaRegression, "
                "or a logistic regression."
            )
        absent = [end for end in _ENDS if end not in self.ends]
        return y, notes + [
            f"The data have no {end}s, so the {end} part is left out." for end in absent
        ]

    def informative(self, y: Array, part: str) -> Array | None:
        return None if part in _ENDS else _interior(y)

    def _shares(self, eta: Predictors) -> tuple[dict[str, Array], Array]:
        """The probability of each end that the model has, and log P(0 < Y < 1)."""
        peak = reduce(np.maximum, [eta[end] for end in self.ends], np.zeros(()))
        odds = {end: np.exp(eta[end] - peak) for end in self.ends}
        total = sum(odds.values(), np.exp(-peak))
        return {end: value / total for end, value in odds.items()}, -peak - np.log(total)

    def _probability(self, end: str, eta: Predictors) -> Array:
        return self._shares(eta)[0][end] if end in self.ends else 0 * eta["mean"]

    def _parameters(self, eta: Predictors) -> tuple[Any, Any, Array, Array]:
        shares = self._shares(eta)[0]
        return shares.get("zero", 0.0), shares.get("one", 0.0), self.mu(eta), self.sigma2(eta)

    def _mean(self, eta: Predictors) -> Array:
        shares, log_interior = self._shares(eta)
        return shares.get("one", 0.0) + np.exp(log_interior) * self.mu(eta)

    def quantities(self) -> dict[str, Quantity]:
        parts = {end: self.ends if end in self.ends else ("mean",) for end in _ENDS}
        return {
            **super().quantities(),
            "mean": Quantity(self._mean, self.location_parts, "unit"),
            "p0": Quantity(lambda eta: self._probability("zero", eta), parts["zero"], "unit"),
            "p1": Quantity(lambda eta: self._probability("one", eta), parts["one"], "unit"),
        }

    def log_odds_derivatives(
        self, y: Array, log_odds: Array, eta: Predictors, curvature: Curvature
    ) -> Derivatives:
        interior = _interior(y)
        inner = super().log_odds_derivatives(_inside(y), log_odds, eta, curvature)
        score = {part: np.where(interior, value, 0) for part, value in inner.score.items()}
        # The information on μ and σ² is conditional on which rows are interior.
        information = {pair: np.where(interior, v, 0) for pair, v in inner.information.items()}
        p, log_interior = self._shares(eta)
        loglik = np.where(interior, inner.loglik, 0) + log_interior
        for end in self.ends:
            at_end = y == _ENDS[end]
            loglik = loglik + at_end * eta[end]
            score[end] = at_end - p[end]
            information[end, end] = p[end] * (1 - p[end]) * np.ones_like(y)
        if len(p) == 2:
            information["zero", "one"] = -p["zero"] * p["one"] * np.ones_like(y)
        return Derivatives(loglik, score, information)

    def log_base(self, y: Array) -> Array:
        return np.where(_interior(y), super().log_base(_inside(y)), 0.0)

    def unit_deviance(self, y: Array, eta: Predictors) -> Array:
        return np.where(_interior(y), super().unit_deviance(_inside(y), eta), np.nan)

    def start_location(self, y: Array) -> dict[str, Array]:
        return super().start_location(_inside(y))

    def start_levels(
        self, y: Array, eta: Predictors, average: Callable[[Array], Array]
    ) -> dict[str, Array]:
        share = average(_interior(y))
        deviance = np.nan_to_num(self.unit_deviance(y, {**eta, "dispersion": np.zeros(1)}))
        levels = {
            end: np.log(np.maximum(average(y == _ENDS[end]), 1e-9) / share) for end in self.ends
        }
        return {"dispersion": np.log(average(deviance) / share), **levels}

    def variance(self, eta: Predictors) -> Array:
        p0, p1, mu, _ = self._parameters(eta)
        within = p0 * mu**2 + p1 * (1 - mu) ** 2 + super().variance(eta)
        return p0 * p1 + np.exp(self._shares(eta)[1]) * within

    def log_tails(self, y: Array, eta: Predictors) -> tuple[Array, Array]:
        parameters = self._parameters(eta)
        return kernels.logcdf(y, *parameters), kernels.logsf(y, *parameters)

    def ppf(self, q: float, eta: Predictors) -> Array:
        return kernels.ppf(q, *self._parameters(eta))

    def draw(self, eta: Predictors, rng: np.random.Generator) -> Array:
        return kernels.draw(*self._parameters(eta), rng)

    def replicates(
        self, y: Array, eta: Predictors, rng: np.random.Generator
    ) -> list[tuple[Array, tuple[str, ...]]]:
        # The likelihood separates, so the simplex part is redrawn on the rows that were interior.
        # Its errors are then conditional on those rows, like ``bse`` and like the paper's.
        inner = np.where(_interior(y), super().draw(eta, rng), y)
        return [(self.draw(eta, rng), ()), (inner, (*SimplexFamily.parts, "group"))]

    def observe(self, name: str, eta: Mapping[str, Tensor], **options: Any) -> Tensor:
        from pymc_simplex.distributions import ZOIS

        odds = {end: eta[end].exp() for end in self.ends}
        total = 1 + sum(odds.values())
        p0, p1 = (odds[end] / total if end in odds else 0.0 for end in _ENDS)
        log_odds, sigma2 = self.symbolic_log_odds(eta), eta["dispersion"].exp()
        return ZOIS(name, p0=p0, p1=p1, logit_mu=log_odds, sigma2=sigma2, **options)
