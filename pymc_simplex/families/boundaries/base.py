"""What follows from a law and the chances of 0, of 1 and of a value between them."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from pymc_simplex._typing import Array, Predictors, Tensor
from pymc_simplex.errors import DataError
from pymc_simplex.families.base import Average, Family, PriorScales, Quantity
from pymc_simplex.families.proportions.distribution import OPEN_INTERVAL, ProportionDistribution
from pymc_simplex.families.proportions.law import Law
from pymc_simplex.families.terms import Term

ENDS = {"zero": 0.0, "one": 1.0}


class Chances(NamedTuple):
    """The probabilities of the three outcomes, or their logs."""

    zero: Tensor
    one: Tensor
    inside: Tensor


def is_inside(y: Array) -> Array:
    return (y > 0) & (y < 1)


def inside_or_half(y: Array) -> Array:
    """The response with a harmless stand-in at the ends, whose results are then masked."""
    return np.where(is_inside(y), y, 0.5)


class WithPointMasses(ProportionDistribution):
    """``ends`` names the point masses that the model has: the data may lack zeros, or ones."""

    accepts_boundary = True
    #: The predictors on which the chances depend.
    chance_predictors: tuple[str, ...]

    def __init__(self, law: Law, ends: Sequence[str] = tuple(ENDS)) -> None:
        super().__init__(law.link.name)
        self.law, self.ends = law, tuple(ends)
        self.point_masses = tuple(ENDS[end] for end in self.ends)

    @abstractmethod
    def log_chances(self, eta: Mapping[str, Tensor], xp: Any = np) -> Chances:
        """With −∞ for an absent mass. ``xp`` is NumPy or ``pytensor.tensor``."""

    @abstractmethod
    def absent(self, end: str) -> str:
        """What a model lacks if it has no mass at this end."""

    @classmethod
    def for_response(cls, law: Law, y: Array) -> Self:
        """The family with those point masses that occur in ``y``."""
        ends = [end for end, value in ENDS.items() if (y == value).any()]
        return cls(law, ends)

    def options(self) -> dict[str, Any]:
        return {"law": self.law.key, "law_options": self.law.options(), "ends": list(self.ends)}

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> Self:
        return cls(Law.named(options["law"]).from_options(options["law_options"]), options["ends"])

    def contains(self, other: Family) -> bool:
        return (
            isinstance(other, type(self))
            and other.ends == self.ends
            and self.law.contains(other.law)
        )

    def prior_scales(self, part: str) -> PriorScales:
        return self.law.prior_scales(part)

    def check_response(
        self, values: Array, names: Sequence[str], index: pd.Index
    ) -> tuple[Array, list[str]]:
        y, notes = super().check_response(values, names, index)
        inner = y[is_inside(y)]
        if not inner.size or inner.min() == inner.max():
            raise DataError(
                f"The response {names[0]!r} needs at least two different values strictly between "
                f"0 and 1 to fit the {self.law.title} part. Use QuasiBetaRegression, or a logistic "
                "regression."
            )
        absent = [end for end in ENDS if end not in self.ends]
        return y, notes + [
            f"The data have no {e}s, so {self.absent(e)} is left out." for e in absent
        ]

    def divergence(self, eta: Predictors) -> list[str]:
        return self.law.divergence(eta)

    def informative(self, y: Array, predictor: str) -> Array | None:
        return None if predictor in self.chance_predictors else is_inside(y)

    def law_start_levels(self, y: Array, eta: Predictors, average: Average) -> dict[str, Array]:
        """The law's own, from the rows between 0 and 1."""
        inside = is_inside(y)

        def average_inside(values: Array) -> Array:
            return average(np.where(inside, values, 0.0)) / average(inside)

        return self.law.start_levels(inside_or_half(y), eta, average_inside)

    def law_terms(self, y: Array) -> list[Term]:
        rows = np.flatnonzero(is_inside(y))
        return [term._replace(rows=rows[term.rows]) for term in self.law.terms(y[rows])]

    def chances(self, eta: Predictors) -> Chances:
        return Chances(*map(np.exp, self.log_chances(eta)))

    def _chance(self, end: str, eta: Predictors) -> Array:
        return getattr(self.chances(eta), end) if end in self.ends else 0 * eta["mean"]

    def _mean(self, eta: Predictors) -> Array:
        p = self.chances(eta)
        return p.one + p.inside * self.law.mean(eta)

    def variance(self, eta: Predictors) -> Array:
        """The variance within the interior, plus that between 0, its mean and 1."""
        p, mean = self.chances(eta), self.law.mean(eta)
        between = p.zero * mean**2 + p.one * (1 - mean) ** 2
        return p.zero * p.one + p.inside * (between + self.law.variance(eta))

    def quantities(self) -> dict[str, Quantity]:
        found = {**self.law.quantities(), **super().quantities()}
        used = tuple(dict.fromkeys((*self.law.mean_predictors, *self.chance_predictors)))
        found["mean"] = Quantity(self._mean, used, "unit")
        for kind, end in zip(("p0", "p1"), ENDS, strict=True):
            used = self.chance_predictors if end in self.ends else ("mean",)
            found[kind] = Quantity(partial(self._chance, end), used, "unit")
        return found

    def possible_responses(self, y: Array, eta: Predictors) -> tuple[Array, Array]:
        """Given which rows are at the ends."""
        values, chances = self.law.possible_responses(inside_or_half(y), eta)
        return np.where(is_inside(y), values, y), chances

    def log_chance_of(self, y: Array, logs: Chances) -> Array:
        return np.where(y == 0, logs.zero, np.where(y == 1, logs.one, logs.inside))

    def loglik(self, y: Array, eta: Predictors) -> Array:
        inner = np.where(is_inside(y), self.law.loglik(inside_or_half(y), eta), 0.0)
        return inner + self.log_chance_of(y, self.log_chances(eta))

    def log_base(self, y: Array) -> Array:
        return np.where(is_inside(y), self.law.log_base(inside_or_half(y)), 0.0)

    def unit_deviance(self, y: Array, eta: Predictors) -> Array:
        return np.where(is_inside(y), self.law.unit_deviance(inside_or_half(y), eta), np.nan)

    def log_tails(self, y: Array, eta: Predictors) -> tuple[Array, Array]:
        logs = self.log_chances(eta)
        below, above = self.law.log_tails(inside_or_half(y), eta)
        below = np.logaddexp(logs.zero, logs.inside + np.where(y == 0, -np.inf, below))
        above = np.logaddexp(logs.one, logs.inside + np.where(y == 0, 0.0, above))
        return np.where(y == 1, 0.0, np.minimum(below, 0)), np.where(
            y == 1, -np.inf, np.minimum(above, 0)
        )

    def ppf(self, q: Array | float, eta: Predictors) -> Array:
        p = self.chances(eta)
        with np.errstate(all="ignore"):
            inner = self.law.ppf(np.clip((q - p.zero) / p.inside, 0, 1), eta)
        return np.where(
            q <= p.zero, 0.0, np.where(q >= 1 - p.one, 1.0, np.clip(inner, *OPEN_INTERVAL))
        )

    def draw(self, eta: Predictors, rng: np.random.Generator) -> Array:
        p, inner = self.chances(eta), np.clip(self.law.draw(eta, rng), *OPEN_INTERVAL)
        uniform = rng.random(inner.shape)
        return np.where(uniform < p.zero, 0.0, np.where(uniform >= 1 - p.one, 1.0, inner))

    def observe(self, name: str, eta: Mapping[str, Tensor], **options: Any) -> Tensor:
        import pytensor.tensor as pt

        from pymc_simplex.distributions.inflated import Inflated

        distribution, arguments = self.law.in_pymc(self.link.symbolic_log_odds(eta["mean"]), eta)
        logs = self.log_chances(eta, pt)
        masses = {"log_p0": logs.zero, "log_p1": logs.one, "log_inside": logs.inside}
        return Inflated(name, distribution.dist(**arguments), **masses, **options)
