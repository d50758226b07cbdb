"""What the checks are given."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy import special

from pymc_simplex._typing import Array, Predictors
from pymc_simplex.fitting.estimate import Settings
from pymc_simplex.fitting.linear import Columns
from pymc_simplex.fitting.sandwich import Units
from pymc_simplex.numerics.covariance import Covariance
from pymc_simplex.problem.arrays import Problem
from pymc_simplex.problem.effects import Effects

#: How often a test may fail by chance alone, over all the terms that it covers.
FALSE_ALARMS = 0.005
#: The usual rule for the normal in place of t, and for the sandwich.
FEW = 30
# Independent rows are taken this many at a time, which stay in the cache.
_TILE = 16_000


@dataclass(frozen=True, eq=False)
class Evidence:
    """A model at its estimates."""

    problem: Problem
    settings: Settings  #: Its ``cov_type`` may also be ``posterior``.
    predictors: Predictors  #: With each group's own effects.
    #: Each row's fitted mean over all groups, where that is not the mean at ``predictors``.
    averaged: Array | None
    #: Whether the errors come from the observed information, and not the expected.
    is_observed: bool
    #: The variance that group effects leave in each row, along each of the mean's directions.
    effect_variances: Array | None = None
    #: How many standard errors each parameter would move without Laplace's approximation.
    laplace_shifts: Array | None = None
    cov: Covariance | None = None  #: Of θ, in a model without group terms.

    @cached_property
    def eta(self) -> Predictors:
        """The predictors, with a single value for those that are the same in every row."""
        problem = self.problem
        varied = {part for block in problem.blocks for part, _ in block.effects}
        varied.update(self.mean_parts, problem.rows.offsets)
        constant = problem.plain_intercepts - varied
        return {name: v[:1] if name in constant else v for name, v in self.predictors.items()}

    @property
    def tiles(self) -> list[slice]:
        """Runs of rows that split no unit."""
        n = self.problem.rows.n
        height = _TILE if self.units.codes is None else n
        return [slice(start, start + height) for start in range(0, n, height)]

    def at(self, rows: Array | slice) -> tuple[Array, Predictors, Array | None]:
        """Some rows' responses, predictors and weights."""
        y, weights = self.problem.y, self.problem.weights
        eta = {name: v[rows] if v.size > 1 else v for name, v in self.eta.items()}
        return y[rows], eta, None if weights is None else weights[rows]

    def columns(self, part: str) -> Columns:
        problem, free = self.problem, self.settings.free[self.problem.slices[part]]
        return Columns.of(problem.rows.matrices[part], problem.factors[part], free)

    @cached_property
    def mean_columns(self) -> Columns:
        """A composition's contrasts share their terms, so the first stands for all."""
        return self.columns(self.mean_parts[0])

    @cached_property
    def units(self) -> Units:
        return Units.of(self.problem)

    @property
    def raw_units(self) -> Units:
        """What the raw residuals are summed over.

        A sum over G groups is at most √G of its sandwich errors. But given the groups' own effects,
        the rows are independent.
        """
        return Units.of_rows(self.problem) if self.has_few_groups else self.units

    @cached_property
    def effects(self) -> Effects:
        return Effects.of(self.problem)

    @cached_property
    def has_few_groups(self) -> bool:
        """Whether a mixed model has too few independent groups for a sandwich to go on."""
        if not self.problem.blocks:
            return False
        return len(self.units.labels) < FEW or self.effects.outermost is None

    @cached_property
    def mean_factors(self) -> dict[str, tuple[Units, set[str]]]:
        """Each grouping factor of the mean, with the terms that vary over it."""
        found: dict[str, tuple[Units, set[str]]] = {}
        for block, codes in zip(self.problem.blocks, self.problem.rows.codes, strict=True):
            if block.formula == "mean":
                _, terms = found.setdefault(
                    block.factor, (Units("group", codes, block.levels), set())
                )
                terms.update(term for _, term in block.effects)
        return found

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

    @cached_property
    def coefficients(self) -> tuple[list[str], Array]:
        """The mean's free terms but the intercept, and their rows of its columns' basis."""
        terms, basis = self.problem.terms[self.mean_parts[0]], self.mean_columns.basis
        is_free = basis.any(axis=1).tolist()
        kept = [k for k, term in enumerate(terms) if is_free[k] and term != "Intercept"]
        return [terms[k] for k in kept], basis[kept]


@cache
def critical_z(tests: int, sides: int = 2) -> float:
    """Bonferroni's limit for the largest of several normal statistics."""
    return float(-special.ndtri(FALSE_ALARMS / sides / max(tests, 1)))


def ratio(values: Array | float, scales: Array) -> Array:
    """Zero where there is no scale. ``run_checks`` silences the warnings of such divisions."""
    return np.where(scales > 0, values / scales, 0.0)


def z_scores(sums: Array, variances: Array) -> Array:
    # What rounding leaves of an exact fit, such as a lone row's, is no residual.
    return np.where(variances > 1e-24, np.abs(sums) / np.sqrt(variances), 0.0)


def totals(units: Units, values: Array) -> Array:
    """Each unit's sum over its rows, which lie along the last axis."""
    if units.codes is None:
        return values
    return units.totals(values.reshape(-1, values.shape[-1]).T).T.reshape(*values.shape[:-1], -1)
