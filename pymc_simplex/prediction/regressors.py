"""The columns of the data that a model predicts from, and which of their values to look at."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_simplex.design.expressions import parse
from pymc_simplex.design.factors import factorize
from pymc_simplex.design.slopes import variable_slope
from pymc_simplex.design.table import Column, Table, is_date
from pymc_simplex.design.variables import Variable
from pymc_simplex.errors import quoted, suggestion
from pymc_simplex.problem.specification import Specification

#: A number with at most this many values can be treated value by value.
FEW_VALUES = 6
_CURVE_POINTS = 25


class Regressor(NamedTuple):
    """A column of the data, and how the formulas use it."""

    name: str
    column: Column
    levels: list[Any] | None  #: If it is a factor: the reference first.
    variables: list[Variable]  #: None, if it only names groups.

    @property
    def has_steps(self) -> bool:
        return self.levels is not None or any(map(self.steps_in, self.variables))

    def steps_in(self, variable: Variable) -> bool:
        return variable.levels is not None or self.name in parse(variable.source).stepped

    @property
    def values(self) -> list[Any]:
        """Its levels, or else the numbers that occur."""
        return self.levels or factorize(self.column)[1]

    def at_observed(self, values: Sequence[Any]) -> Column:
        """Some of its ``values``, in the column's own type."""
        codes, found = factorize(self.column)
        rows = dict(zip(found, np.unique(codes, return_index=True)[1], strict=True))
        return self.column[np.array([rows[value] for value in values])]


def mean_formulas(spec: Specification) -> list[str]:
    return spec.formulas_of(spec.family.quantities()["mean"].predictors)


def regressors(
    spec: Specification, chosen: str | Sequence[str] | None = None, *, or_groups: bool = False
) -> list[Regressor]:
    """The columns that the mean of the response depends on, or the chosen ones."""
    variables = spec.variables(spec.formulas)
    known = spec.columns(spec.formulas)
    if or_groups:
        known = list(dict.fromkeys(known + spec.group_columns(spec.formulas)))
    if chosen is None:
        chosen = spec.columns(mean_formulas(spec))
    found = []
    for name in dict.fromkeys([chosen] if isinstance(chosen, str) else chosen):
        if name not in known:
            raise ValueError(
                f"{name!r} is no predictor of this model.{suggestion(name, known)} "
                f"It has {quoted(known, 20) or 'none'}."
            )
        using = [variable for variable in variables if name in parse(variable.source).names]
        column = spec.design.table.columns[name]
        found.append(Regressor(name, column, _levels(column, using), using))
    return found


def _levels(column: Column, using: Sequence[Variable]) -> list[Any] | None:
    """The column's values with the reference first, if it is a factor or is used as one."""
    is_factor = isinstance(column, pd.Categorical) or column.dtype == bool or not using
    factors = [variable for variable in using if variable.levels is not None]
    if not is_factor and not factors:
        return None
    levels = factorize(column)[1]
    for factor in factors:
        own, is_whole = factor.levels or [], not parse(factor.source).stepped
        if is_whole and set(own) == set(levels):
            return sorted(own, key=lambda level: level != factor.reference)
        is_factor |= is_whole and len(own) == len(levels)
    return levels if is_factor else None


def interactions(spec: Specification) -> list[tuple[Regressor, Regressor]]:
    """Each pair of columns that meet in a term of the expected response.

    The first of a pair suits an axis: it is a number, or the factor with more levels.
    """
    by_name = {regressor.name: regressor for regressor in regressors(spec)}
    pairs: dict[frozenset[str], tuple[Regressor, Regressor]] = {}
    for formula in mean_formulas(spec):
        encoder = spec.design.parts[formula].encoder
        for _, product in encoder.products:
            names = spec.design.columns_in(encoder.variables[i].source for i, _ in product)
            for pair in combinations(names, 2):
                first, second = sorted(
                    (by_name[name] for name in pair),
                    key=lambda own: (own.levels is not None, -len(own.values)),
                )
                pairs.setdefault(frozenset(pair), (first, second))
    return list(pairs.values())


def has_slope(spec: Specification, regressor: Regressor, table: Table) -> bool:
    """Whether each variable has a derivative at every row, which sqrt(dose) lacks at 0."""
    if regressor.has_steps:
        return False
    for variable in regressor.variables:
        slopes = variable_slope(variable, regressor.name, spec.design.table, spec.design.context)
        # A function of the user's that is flat at every row moves in steps.
        if not np.nan_to_num(slopes).any():
            return False
        if table is not spec.design.table:
            slopes = variable_slope(variable, regressor.name, table, spec.design.context)
        if not np.isfinite(slopes).all():
            return False
    return True


def values_to_contrast(spec: Specification, regressor: Regressor) -> list[Any]:
    """All of a few values, or else the quartiles, or the extremes if no step parts those."""
    values = regressor.values
    if regressor.levels is not None or len(values) <= FEW_VALUES:
        return values
    table, quartiles = spec.design.table, quantiles(regressor, [0.25, 0.75])
    sides = [
        table.assign(regressor.name, regressor.at_observed([value])[np.zeros(len(table), int)])
        for value in quartiles
    ]
    for variable in list(filter(regressor.steps_in, regressor.variables)) or regressor.variables:
        low, high = (variable.encode(side, spec.design.context, True) for side in sides)
        if (low != high).any():
            return quartiles
    return [values[0], values[-1]]


def values_to_compare(regressor: Regressor) -> list[Any]:
    """All of a few values, or else a low, a middling and a high one."""
    if regressor.levels is not None or len(regressor.values) <= FEW_VALUES:
        return regressor.values
    return list(dict.fromkeys(quantiles(regressor, [0.1, 0.5, 0.9])))


def quantiles(regressor: Regressor, shares: Sequence[float]) -> list[Any]:
    """The nearest values that occur."""
    codes, values = factorize(regressor.column)
    return [values[code] for code in np.quantile(codes, shares, method="nearest")]


def values_to_draw(spec: Specification, regressor: Regressor) -> Column:
    """Points along a number's range, for a curve."""
    grid = np.unique(regressor.column)
    if not has_slope(spec, regressor, spec.design.table):
        # Between the observed values there may be no level to encode.
        return grid[np.unique(np.linspace(0, len(grid) - 1, _CURVE_POINTS).astype(int))]
    if is_date(grid):
        return pd.date_range(grid[0], grid[-1], _CURVE_POINTS).to_numpy()
    return np.linspace(grid[0], grid[-1], _CURVE_POINTS)
