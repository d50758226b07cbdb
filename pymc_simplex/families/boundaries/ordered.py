"""The ordered model (Kubinec 2023): one predictor η moves the zeros, the ones and the rest.

With s the logistic function, P(0) = s(lower − η) and P(1) = s(η − upper). What is left factors as

    s(η − lower) − s(η − upper) = s(η − lower) · s(upper − η) · (1 − exp(lower − upper)),

so each cutpoint adds a logistic regression to the log-likelihood, and their gap one more term.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import special

from pymc_simplex._typing import Array, Label, Predictors, Tensor
from pymc_simplex.families.base import Average
from pymc_simplex.families.boundaries.base import (
    ENDS,
    Chances,
    WithPointMasses,
    inside_or_half,
    is_inside,
)
from pymc_simplex.families.constants import Constant
from pymc_simplex.families.derivatives import Curvature, Derivatives, MeanDerivatives
from pymc_simplex.families.proportions.law import Law
from pymc_simplex.families.terms import Term

_CUTPOINTS = {
    "zero": Constant("cutpoint", "lower", ("Normal", {"mu": -2.0, "sigma": 3.0})),
    "one": Constant("cutpoint", "upper", ("Normal", {"mu": 2.0, "sigma": 3.0})),
}
# The log-odds of an end is sign · (η − its cutpoint).
_SIGNS = {"zero": -1, "one": 1}
# Equal cutpoints leave no chance for a value between 0 and 1.
_LEAST_GAP = 1e-3


class Ordered(WithPointMasses):
    key = "ordered"
    model_information = "observed"

    def __init__(self, law: Law, ends: Sequence[str] = tuple(ENDS)) -> None:
        super().__init__(law, ends)
        self.title, self.parts = f"ordered {law.title}", law.parts
        self.cutpoints = {end: _CUTPOINTS[end].name for end in self.ends}
        self.constants = (*law.constants, *(_CUTPOINTS[end] for end in self.ends))
        self.chance_predictors = ("mean", *self.cutpoints.values())

    def absent(self, end: str) -> str:
        return f"the {_CUTPOINTS[end].term} cutpoint"

    def describe(self, part: str) -> str:
        if part == "cutpoint":
            return "the mean's predictor at which half of the values are 0, or 1"
        if part == "mean":
            return "logit link, for the zeros, the ones and the values between"
        return f"{self.law.describe(part)}, for values between 0 and 1"

    def floors(self, known: Mapping[Label, Tensor]) -> dict[Label, Tensor]:
        lower, upper = (cutpoint.label for cutpoint in _CUTPOINTS.values())
        return {upper: known[lower]} if lower in known else {}

    def check_fixed(self, fixed: Mapping[Label, float]) -> None:
        lower, upper = (fixed.get(cutpoint.label, np.nan) for cutpoint in _CUTPOINTS.values())
        if lower >= upper:
            raise ValueError(
                f"The lower cutpoint ({lower:g}) must lie below the upper ({upper:g})."
            )

    def reconcile(self, constants: Predictors, given: Collection[str]) -> dict[str, Array]:
        """Reflect a cutpoint that has crossed the other."""
        if len(self.ends) < 2 or {"lower", "upper"} <= set(given):
            return {}
        lower, upper = constants["lower"], constants["upper"]
        gap = np.maximum(lower - upper, _LEAST_GAP)
        if "upper" in given:
            return {"lower": np.where(lower < upper, lower, upper - gap)}
        return {"upper": np.where(lower < upper, upper, lower + gap)}

    def _log_odds(self, eta: Mapping[str, Tensor]) -> dict[str, Tensor]:
        return {end: _SIGNS[end] * (eta["mean"] - eta[cut]) for end, cut in self.cutpoints.items()}

    def log_chances(self, eta: Mapping[str, Tensor], xp: Any = np) -> Chances:
        logs, inside = dict.fromkeys(ENDS, -np.inf), np.float64(0)
        for end, log_odds in self._log_odds(eta).items():
            log_complement = -xp.logaddexp(np.float64(0), log_odds)
            logs[end], inside = log_odds + log_complement, inside + log_complement
        if len(self.ends) == 2:
            inside = inside + xp.log(-xp.expm1(eta["lower"] - eta["upper"]))
        return Chances(logs["zero"], logs["one"], inside)

    def derivatives(
        self, y: Array, eta: Predictors, curvature: Curvature = "expected"
    ) -> Derivatives:
        inside, logs = is_inside(y), self.log_chances(eta)
        inner = self.law.derivatives(inside_or_half(y), eta, curvature)
        loglik = np.where(inside, inner.loglik, 0) + self.log_chance_of(y, logs)
        score = {name: np.where(inside, value, 0) for name, value in inner.score.items()}
        # The expected information has each outcome's chance in place of its indicator.
        is_expected = curvature == "expected"
        in_weight = np.broadcast_to(np.exp(logs.inside) if is_expected else inside, loglik.shape)
        information = {
            k: np.where(in_weight > 0, v, 0) * in_weight for k, v in inner.information.items()
        }
        for end, cut in self.cutpoints.items():
            p, at_end = np.exp(getattr(logs, end)), y == ENDS[end]
            slope = _SIGNS[end] * (at_end - (inside | at_end) * p)
            score["mean"], score[cut] = score["mean"] + slope, -slope
            if curvature != "none":
                bend = (in_weight + (p if is_expected else at_end)) * p * (1 - p)
                information["mean", "mean"] = information["mean", "mean"] + bend
                information["mean", cut], information[cut, cut] = -bend, bend
        if len(self.ends) == 2:
            slope = 1 / np.expm1(eta["upper"] - eta["lower"])
            score["lower"], score["upper"] = (
                score["lower"] - inside * slope,
                score["upper"] + inside * slope,
            )
            if curvature != "none":
                bend = in_weight * slope * (1 + slope)
                information["lower", "upper"] = -bend
                for cut in self.cutpoints.values():
                    information[cut, cut] = information[cut, cut] + bend
        return Derivatives(loglik, score, information)

    def mean_derivatives(self, y: Array, eta: Predictors) -> MeanDerivatives:
        inside, chances = is_inside(y), self.chances(eta)
        score, observed, expected = self.law.mean_derivatives(inside_or_half(y), eta).in_one_part
        score, observed = np.where(inside, score, 0.0), np.where(inside, observed, 0.0)
        expected = np.where(chances.inside > 0, expected, 0.0) * chances.inside
        for end in self.ends:
            p, at_end = getattr(chances, end), y == ENDS[end]
            score = score + _SIGNS[end] * (at_end - (inside | at_end) * p)
            observed = observed + (inside | at_end) * p * (1 - p)
            expected = expected + (chances.inside + p) * p * (1 - p)
        return MeanDerivatives.of_one_part(score, observed, expected)

    def start_location(self, y: Array) -> dict[str, Array]:
        """The zeros and ones count as the most extreme of the other values."""
        inner = np.where(is_inside(y), y, 0.5)
        least, most = inner.min(axis=-1, keepdims=True), inner.max(axis=-1, keepdims=True)
        return self.law.start_location(np.clip(y, least, most))

    def terms(self, y: Array) -> list[Term]:
        from pymc_simplex.families.kernels import boundaries

        outcomes = np.vstack([np.equal.outer(self.point_masses, y), is_inside(y)])
        cutpoints, signs = list(self.cutpoints.values()), np.array([_SIGNS[e] for e in self.ends])
        return [*self.law_terms(y), Term(boundaries.ordered, outcomes, ["mean"], cutpoints, signs)]

    def start_levels(self, y: Array, eta: Predictors, average: Average) -> dict[str, Array]:
        levels = self.law_start_levels(y, eta, average)
        for end, cut in self.cutpoints.items():
            share = np.clip(average(y == ENDS[end]), 1e-9, 1 - 1e-9)
            levels[cut] = average(eta["mean"]) - _SIGNS[end] * special.logit(share)
        return levels
