"""The common ground of families for one proportion, whose mean has a link."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from pymc_simplex._typing import Array, Predictors, Tensor
from pymc_simplex.errors import DataError, count, name_rows
from pymc_simplex.families.base import Curvature, Derivatives, Family, PriorScales, Quantity
from pymc_simplex.families.links import get_link
from pymc_simplex.rounding import nearly_at_ends

#: The floats nearest to 0 and 1 that a density on the open interval can take.
OPEN_INTERVAL = (np.finfo(float).tiny, 1 - np.finfo(float).epsneg)


_ROUND = "If exactly 0 or 1 is meant, round the response, as in round({}, {}) ~ ..."


class ProportionFamily(Family):
    """A family whose ``mean`` part gives a location μ in (0, 1).

    A subclass writes its derivatives in the log-odds of μ; the chain rule for the link is here.
    """

    accepts_boundary = False
    residual_kinds: tuple[str, ...] = (
        *("quantile", "response", "pearson", "approx_pearson", "score", "adjusted", "deviance"),
    )

    def __init__(self, link: str = "logit") -> None:
        self.link = get_link(link)

    @abstractmethod
    def log_odds_derivatives(
        self, y: Array, log_odds: Array, eta: Predictors, curvature: Curvature
    ) -> Derivatives:
        """As ``derivatives``, with the log-odds of μ in the place of the mean's predictor."""

    @abstractmethod
    def variance(self, eta: Predictors) -> Array:
        """Var y."""

    @abstractmethod
    def ppf(self, q: float, eta: Predictors) -> Array:
        """The inverse of the distribution function."""

    def options(self) -> dict[str, Any]:
        return {"link": self.link.name}

    def describe(self, part: str) -> str:
        return f"{self.link.name} link"

    def mu(self, eta: Predictors) -> Array:
        return self.link.inverse(eta["mean"])

    def symbolic_log_odds(self, eta: Mapping[str, Tensor]) -> Tensor:
        return self.link.symbolic_log_odds(eta["mean"])

    def quantities(self) -> dict[str, Quantity]:
        mu = Quantity(self.mu, ("mean",), "unit")
        return {
            "mean": mu,
            "link": Quantity(lambda eta: eta["mean"], ("mean",), "real"),
            "variance": Quantity(self.variance, (*self.parts, *self.constants), "positive"),
            "mu": mu,
        }

    def prior_scales(self, part: str) -> PriorScales:
        if part == "mean":
            return PriorScales(0.0, self.link.prior_scale, self.link.prior_scale)
        return PriorScales(1.0, 4.0, 1.5)

    def start_location(self, y: Array) -> dict[str, Array]:
        return {"mean": self.link.working(y)}

    def loglik(self, y: Array, eta: Predictors) -> Array:
        terms = self.log_odds_derivatives(y, self.link.log_odds(eta["mean"]), eta, "none")
        return terms.loglik + self.log_base(y)

    def derivatives(
        self, y: Array, eta: Predictors, curvature: Curvature = "expected"
    ) -> Derivatives:
        log_odds = self.link.log_odds(eta["mean"])
        result = self.log_odds_derivatives(y, log_odds, eta, curvature)
        if self.link.name == "logit":
            return result
        first, second = self.link.slopes(eta["mean"], log_odds)
        information = {
            pair: value * first ** pair.count("mean") for pair, value in result.information.items()
        }
        if curvature == "observed":
            information["mean", "mean"] -= result.score["mean"] * second
        score = {**result.score, "mean": result.score["mean"] * first}
        return Derivatives(result.loglik, score, information)

    def unit_deviance(self, y: Array, eta: Predictors) -> Array:
        """Twice the log-likelihood that a row loses against μ = y."""
        saturated = self.loglik(y, {**eta, "mean": self.link(y)})
        return 2 * np.abs(saturated - self.loglik(y, eta))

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
        if kind == "deviance":
            return np.sign(y - self.mu(eta)) * np.sqrt(self.unit_deviance(y, eta))
        return super().residuals(kind, y, eta, rng)

    def quantile(self, q: float, eta: Predictors) -> Array:
        mixed, n = np.broadcast_shapes(*(eta[part].shape for part in self.parts))
        if mixed == 1:
            return self.ppf(q, eta)[0]
        from scipy.optimize.elementwise import find_root

        def excess(log_odds: Array, rows: Array) -> Array:
            y = special.expit(log_odds)
            chosen = {part: eta[part][:, rows.astype(int)] for part in self.parts}
            return np.exp(self.log_tails(y, chosen)[0]).mean(axis=0) - q

        rows = np.arange(n)
        bracket = (np.full(n, -80.0), np.full(n, 36.0))
        root = find_root(excess, bracket, args=(rows,), tolerances={"xatol": 1e-8})
        # With no sign change, the quantile lies inside a jump at one end.
        ends = (0.0, 1.0) if self.point_masses else OPEN_INTERVAL
        at_end = np.where(root.f_bracket[0] >= 0, *ends)
        return np.where(root.status == -1, at_end, special.expit(root.x))

    def check_response(
        self, values: Array, names: Sequence[str], index: pd.Index
    ) -> tuple[Array, list[str]]:
        y, name = values[:, 0], names[0]
        least, most = y.min(), y.max()
        if least < 0 or most > 1:
            outside = (y < 0) | (y > 1)
            remedy = "Correct them, or rescale the response to a proportion."
            if nearly_at_ends(y, is_single=True)[outside].all():
                remedy = f"That is only rounding error. {_ROUND.format(name, 6)}"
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
                "zero-one-inflated model (ZOISRegression) or the quasi-beta model "
                "(QuasiBetaRegression)."
            )
        if least == most:
            raise DataError(
                f"The response {name!r} is constant ({least:g} in every row), so there is no "
                "variation to model. Check that this is the right column."
            )
        return y, []

    def cautions(
        self, y: Array, names: Sequence[str], index: pd.Index, is_single: bool
    ) -> list[str]:
        near = nearly_at_ends(y, is_single)
        if not self.has_distribution or not near.any():
            return []
        return [
            f"The response {names[0]!r} is within rounding error of 0 or 1 in "
            f"{name_rows(index[near])}, as with {float(y[near][0])!r}. It is used as it stands, as "
            "an extreme value between them, and such a row can decide the whole fit. "
            f"{_ROUND.format(names[0], 6 if is_single else 10)}"
        ]


def _shown(value: float) -> str:
    """Six digits, or all of them if six would look like exactly 1."""
    return repr(float(value)) if f"{value:g}" == "1" and value != 1 else f"{value:g}"
