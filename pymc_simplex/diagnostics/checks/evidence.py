"""What the checks are given."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from pymc_simplex._typing import Array, Predictors
from pymc_simplex.fitting.estimate import Settings
from pymc_simplex.fitting.linear import Linear
from pymc_simplex.fitting.sandwich import Units
from pymc_simplex.problem.arrays import Problem

#: How often a test may fail by chance alone, over all the terms that it covers.
FALSE_ALARMS = 0.005
#: The usual rule for the normal in place of t, and for the sandwich.
FEW = 30


@dataclass(frozen=True, eq=False)
class Evidence:
    """A model at its estimates."""

    problem: Problem
    settings: Settings  #: Its ``cov_type`` may also be ``posterior``.
    eta: Predictors  #: With each group's own effects.
    expected: Array  #: Each row's fitted mean, over all groups.
    #: Whether the errors come from the observed information, and not the expected.
    is_observed: bool
    #: The variance that group effects leave in each row, along each of the mean's directions.
    effect_variances: Array | None

    @cached_property
    def linear(self) -> Linear:
        return Linear.of(self.problem, self.settings)

    @cached_property
    def units(self) -> Units:
        return Units.of(self.problem)

    @property
    def has_few_groups(self) -> bool:
        """Whether a sandwich over the groups of a mixed model would have too few to go on."""
        return bool(self.problem.blocks) and len(self.units.labels) < FEW

    @property
    def cov_type(self) -> str:
        return self.settings.cov_type

    @property
    def is_sandwich(self) -> bool:
        return self.cov_type not in ("model", "posterior")

    @cached_property
    def mean_parts(self) -> list[str]:
        """The parts that take the mean's formula: one, or a composition's contrasts."""
        family = self.problem.family
        return [part for part in family.parts if family.formula_of(part) == "mean"]

    def coefficients(self, part: str) -> tuple[list[str], Array]:
        """The part's free terms but the intercept, and their rows in the linear coordinates."""
        basis = self.linear.basis[self.problem.slices[part], self.linear.slices[part]]
        terms, is_free = self.problem.terms[part], basis.any(axis=1)
        kept = [k for k, term in enumerate(terms) if is_free[k] and term != "Intercept"]
        return [terms[k] for k in kept], basis[kept]


def critical_z(tests: int, sides: int = 2) -> float:
    """Bonferroni's limit for the largest of several normal statistics."""
    return float(-special.ndtri(FALSE_ALARMS / sides / max(tests, 1)))


def ratio(values: Array, scales: Array) -> Array:
    """Zero where there is no scale."""
    return np.divide(values, scales, out=np.zeros(np.shape(values)), where=scales > 0)
