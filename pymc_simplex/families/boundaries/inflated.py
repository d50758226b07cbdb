"""Zero-one inflation: a multinomial logit for 0 and 1 against the interior, and a law within it.

The likelihood separates into those two (Ospina and Ferrari 2010).
"""

from collections.abc import Collection, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np

from pymc_simplex._typing import Array, Predictors, Tensor
from pymc_simplex.families.base import Average, PriorScales
from pymc_simplex.families.boundaries.base import (
    ENDS,
    Chances,
    WithPointMasses,
    inside_or_half,
    is_inside,
)
from pymc_simplex.families.derivatives import Curvature, Derivatives, Information, MeanDerivatives
from pymc_simplex.families.proportions.law import Law
from pymc_simplex.families.terms import Term


class Inflated(WithPointMasses):
    key = "inflated"

    def __init__(self, law: Law, ends: Sequence[str] = tuple(ENDS)) -> None:
        super().__init__(law, ends)
        self.title = f"zero-one-inflated {law.title}"
        self.parts, self.constants = (*law.parts, *self.ends), law.constants
        self.location_parts, self.chance_predictors = ("mean", *self.ends), self.ends
        self.scale_part, self.normal_noise_part = law.scale_part, law.normal_noise_part
        self.model_information = law.model_information

    @property
    def order(self) -> tuple[str, ...]:
        return (*self.law.order, *self.ends)

    def absent(self, end: str) -> str:
        return f"the {end} part"

    def describe(self, part: str) -> str:
        if part in ENDS:
            return f"log-odds of {ENDS[part]:g} against a value between 0 and 1"
        return f"{self.law.describe(part)}, for values between 0 and 1"

    def formula_notes(self, constant_parts: Collection[str]) -> list[str]:
        idle = [end for end in self.ends if end in constant_parts]
        if not idle or "mean" in constant_parts:
            return []
        outcomes, remedy = (
            " or ".join(f"{end}s" for end in idle),
            " and ".join(f"{end}='mean'" for end in idle),
        )
        return [
            f"No predictor acts on the chance of {outcomes}, so the effects come from the other "
            f"values alone. To let the mean's terms act there too, pass {remedy}, or use "
            "OrderedRegression."
        ]

    def prior_scales(self, part: str) -> PriorScales:
        return PriorScales(0.0, 2.5, 1.5) if part in ENDS else super().prior_scales(part)

    def log_chances(self, eta: Mapping[str, Tensor], xp: Any = np) -> Chances:
        inside = -reduce(xp.logaddexp, [eta[end] for end in self.ends], np.float64(0))
        zero, one = (eta[end] + inside if end in self.ends else -np.inf for end in ENDS)
        return Chances(zero, one, inside)

    def derivatives(
        self, y: Array, eta: Predictors, curvature: Curvature = "expected"
    ) -> Derivatives:
        inside, logs = is_inside(y), self.log_chances(eta)
        inner = self.law.derivatives(inside_or_half(y), eta, curvature)
        score = {name: np.where(inside, value, 0) for name, value in inner.score.items()}
        p = {end: np.exp(getattr(logs, end)) for end in self.ends}
        score.update({end: (y == ENDS[end]) - p[end] for end in self.ends})
        loglik = np.where(inside, inner.loglik, 0) + self.log_chance_of(y, logs)
        return Derivatives(loglik, score, _information(y, inner.information, p))

    def information(self, y: Array, eta: Predictors) -> Information:
        p = self.chances(eta)
        inner = self.law.information(inside_or_half(y), eta)
        return _information(y, inner, {end: getattr(p, end) for end in self.ends})

    def mean_derivatives(self, y: Array, eta: Predictors) -> MeanDerivatives:
        inside, inner = is_inside(y), self.law.mean_derivatives(inside_or_half(y), eta)
        return MeanDerivatives.of_one_part(*(np.where(inside, v, 0.0) for v in inner.in_one_part))

    def chance_errors(self, y: Array, eta: Predictors) -> dict[str, tuple[Array, Array]]:
        p = self.chances(eta)._asdict()
        return {end: ((y == ENDS[end]) - p[end], p[end] * (1 - p[end])) for end in self.ends}

    def start_location(self, y: Array) -> dict[str, Array]:
        return self.law.start_location(inside_or_half(y))

    def terms(self, y: Array) -> list[Term]:
        from pymc_simplex.families.kernels import boundaries

        if not self.ends:
            return self.law_terms(y)
        chances = Term(boundaries.inflated, np.equal.outer(self.point_masses, y), self.ends)
        return [*self.law_terms(y), chances]

    def start_levels(self, y: Array, eta: Predictors, average: Average) -> dict[str, Array]:
        shares = {end: np.maximum(average(y == ENDS[end]), 1e-9) for end in self.ends}
        log_odds = {end: np.log(share / average(is_inside(y))) for end, share in shares.items()}
        return {**self.law_start_levels(y, eta, average), **log_odds}

    def replicates(
        self, y: Array, eta: Predictors, rng: np.random.Generator
    ) -> list[tuple[Array, tuple[str, ...]]]:
        # The likelihood separates, so the law is redrawn on the rows that were inside. Its errors
        # are then conditional on those rows, like ``bse`` and like the ZOIS paper's.
        inner = np.where(is_inside(y), self.law.draw(eta, rng), y)
        return [(self.draw(eta, rng), ()), (inner, (*self.law.order, "group"))]


def _information(y: Array, inner: Information, chances: Mapping[str, Array]) -> Information:
    """The law's, given which rows are inside, and that of the multinomial logit."""
    inside, ones = is_inside(y), np.ones_like(y)
    information = {pair: np.where(inside, values, 0) for pair, values in inner.items()}
    information.update({(end, end): p * (1 - p) * ones for end, p in chances.items()})
    if len(chances) == 2:
        information["zero", "one"] = -chances["zero"] * chances["one"] * ones
    return information
