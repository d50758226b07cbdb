"""What all families for one proportion share, with a distribution or without."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pymc_simplex._typing import Array, Predictors
from pymc_simplex.errors import DataError, count, name_rows
from pymc_simplex.families.base import Family, Quantity
from pymc_simplex.families.derivatives import Curvature, Derivatives, MeanDerivatives
from pymc_simplex.families.links import get_link
from pymc_simplex.families.rounding import ROUNDING_REMEDY, nearly_at_ends


class Proportion(Family):
    """A family whose ``mean`` part gives a location μ in (0, 1) through a link."""

    accepts_boundary = False

    def __init__(self, link: str = "logit") -> None:
        self.link = get_link(link)

    @abstractmethod
    def variance(self, eta: Predictors) -> Array:
        """Var y."""

    def options(self) -> dict[str, Any]:
        return {"link": self.link.name}

    def describe(self, part: str) -> str:
        return f"{self.link.name} link"

    def mu(self, eta: Predictors) -> Array:
        return self.link.inverse(eta["mean"])

    def quantities(self) -> dict[str, Quantity]:
        mu = Quantity(self.mu, ("mean",), "unit")
        return {
            "mean": mu,
            "link": Quantity(lambda eta: eta["mean"], ("mean",), "real"),
            "variance": Quantity(self.variance, self.predictors, "positive"),
            "mu": mu,
        }

    def start_location(self, y: Array) -> dict[str, Array]:
        return {"mean": self.link.working(y)}

    def through_link(
        self, terms: Derivatives, eta: Predictors, log_odds: Array, curvature: Curvature
    ) -> Derivatives:
        """The chain rule, from derivatives in the log-odds of μ to those in its predictor."""
        if self.link.name == "logit":
            return terms
        first, second = self.link.slopes(eta["mean"], log_odds)
        information = {
            pair: value * first ** pair.count("mean") for pair, value in terms.information.items()
        }
        if curvature == "observed":
            information["mean", "mean"] -= terms.score["mean"] * second
        score = {**terms.score, "mean": terms.score["mean"] * first}
        return Derivatives(terms.loglik, score, information)

    def mean_through_link(
        self, score: Array, observed: Array, expected: Array, eta: Predictors
    ) -> MeanDerivatives:
        """The same for the mean alone."""
        if self.link.name != "logit":
            first, second = self.link.slopes(eta["mean"], self.link.log_odds(eta["mean"]))
            observed, expected = observed * first**2 - score * second, expected * first**2
            score = score * first
        return MeanDerivatives.of_one_part(score, observed, expected)

    def residuals(self, kind: str, y: Array, eta: Predictors, rng: np.random.Generator) -> Array:
        if kind in ("pearson", "approx_pearson"):
            mean = self.predict("mean", eta)
            variance = self.variance(eta) if kind == "pearson" else mean * (1 - mean)
            return (y - mean) / np.sqrt(variance)
        if kind in ("score", "adjusted"):
            _, score, information = self.derivatives(y, eta)
            with np.errstate(invalid="ignore"):
                standardised = score["mean"] / np.sqrt(information["mean", "mean"])
            return standardised + (eta["mean"] if kind == "adjusted" else 0)
        return super().residuals(kind, y, eta, rng)

    def response_name(self, names: Sequence[str]) -> str:
        return names[0]

    def labelled(self, values: Array, index: pd.Index, kind: str) -> pd.Series:
        return pd.Series(values, index, name=kind)

    def component(self, values: Array, name: str | None) -> Array:
        if name is not None:
            raise TypeError("part= applies only to compositions.")
        return np.ravel(values)

    def in_standard_order(self, y: Array) -> Array:
        return y

    def check_response(
        self, values: Array, names: Sequence[str], index: pd.Index
    ) -> tuple[Array, list[str]]:
        y, name = values[:, 0], names[0]
        least, most = y.min(), y.max()
        if least < 0 or most > 1:
            outside = (y < 0) | (y > 1)
            remedy = "Correct them, or rescale the response to a proportion."
            if nearly_at_ends(y, is_single=True)[outside].all():
                remedy = f"That is only rounding error. {ROUNDING_REMEDY.format(name, 6)}"
            elif least >= 0 and 1.5 < most <= 100:
                remedy = f"If these are percentages, divide by 100, as in I({name} / 100) ~ ..."
            raise DataError(
                f"The response {name!r} has {count(int(outside.sum()), 'value')} outside [0, 1] "
                f"({name_rows(index[outside])}); it runs from {_shown(least)} to {_shown(most)}. "
                f"{remedy}"
            )
        if not self.accepts_boundary and (least == 0 or most == 1):
            zeros, ones = y == 0, y == 1
            raise DataError(
                f"The response {name!r} has {count(int(zeros.sum()), 'zero')} and "
                f"{count(int(ones.sum()), 'one')} ({name_rows(index[zeros | ones])}), but the "
                f"{self.title} distribution needs values strictly between 0 and 1. Use the "
                "ordered model (OrderedRegression), a zero-one-inflated model (InflatedRegression "
                "or ZOISRegression) or the quasi-beta model (QuasiBetaRegression)."
            )
        if least == most:
            raise DataError(
                f"The response {name!r} is constant ({least:g} in every row), so there is no "
                "variation to model. Check that this is the right column."
            )
        return y, []


def _shown(value: float) -> str:
    """Six digits, or all of them if six would look like exactly 1."""
    return repr(float(value)) if f"{value:g}" == "1" and value != 1 else f"{value:g}"
