"""Average effects and effect curves: predictions for the training rows with one column changed."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_simplex._typing import Array
from pymc_simplex.design.expressions import parse
from pymc_simplex.design.factors import factorize
from pymc_simplex.design.table import Column, Table, as_number, is_date
from pymc_simplex.design.variables import Variable
from pymc_simplex.errors import quoted, suggestion
from pymc_simplex.results.prediction import Draws, Forecast, row_blocks
from pymc_simplex.results.uncertainty import Function
from pymc_simplex.specification import Specification

# An effect curve averages over at most this many rows, and has this many points.
_CURVE_ROWS = 200
_CURVE_POINTS = 25
# A number with no slope and at most this many values has each one contrasted with the least.
_FEW_VALUES = 6


class Predictor(NamedTuple):
    """A column of the data, and how the formulas use it."""

    name: str
    levels: list[Any] | None  #: If it is a factor: the reference first.
    variables: list[Variable]


def predictors(spec: Specification, chosen: str | Sequence[str] | None = None) -> list[Predictor]:
    """The columns that the mean of the response depends on, or the chosen ones."""
    variables = spec.variables(spec.formulas)
    known = spec.design.columns_in(variable.source for variable in variables)
    if chosen is None:
        in_mean = spec.variables(spec.formulas_of(spec.family.quantities()["mean"].parts))
        chosen = spec.design.columns_in(variable.source for variable in in_mean)
    found = []
    for name in dict.fromkeys([chosen] if isinstance(chosen, str) else chosen):
        if name not in known:
            raise ValueError(
                f"{name!r} is no predictor of this model.{suggestion(name, known)} "
                f"It has {quoted(known, 20) or 'none'}."
            )
        using = [variable for variable in variables if name in parse(variable.source).names]
        found.append(Predictor(name, _levels(spec.design.table.columns[name], using), using))
    return found


def _levels(column: Column, using: Sequence[Variable]) -> list[Any] | None:
    """The column's values with the reference first, if it is a factor or is used as one."""
    is_factor = isinstance(column, pd.Categorical) or column.dtype == bool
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


def _at_level(table: Table, name: str, column: Column, level: Any) -> Table:
    codes, levels = factorize(column)
    row = int(np.argmax(codes == levels.index(level)))
    return table.assign(name, column[np.full(len(table), row)])


def _average(
    spec: Specification, original: Table, terms: Sequence[tuple[Table, Array]], groups: str
) -> Function:
    """Σ over tables and rows of weight × predicted mean, as a function of the parameters."""
    formulas = spec.formulas_of(spec.family.quantities()["mean"].parts)
    forecasts = []
    for table, weights in terms:
        # A row stays in its group even if the changed column also names the groups.
        rows = spec.encode(table, formulas, "typical" if groups == "typical" else "population")
        if groups == "conditional":
            codes = [
                grouping.codes(original, spec.design.context) if name in formulas else None
                for name, grouping in spec.groupings
            ]
            rows = replace(rows, codes=codes)
        forecasts.append((Forecast(spec.problem, rows), weights))

    def function(draws: Draws) -> Array:
        totals = [
            np.tensordot(weights[block], forecast.take(block).averaged("mean", draws), (0, 1))
            for forecast, weights in forecasts
            for block in row_blocks(np.arange(len(weights)), len(draws.theta))
        ]
        return np.sum(totals, axis=0)

    return function


def _shares(spec: Specification, rows: Array | slice = slice(None)) -> Array:
    weights = np.ones(spec.problem.rows.n) if spec.problem.weights is None else spec.problem.weights
    return weights[rows] / weights[rows].sum()


def comparisons(
    spec: Specification, predictor: Predictor, groups: str
) -> Iterator[tuple[str, Function]]:
    """The name and the function of each of a predictor's average effects."""
    table, name, shares = spec.design.table, predictor.name, _shares(spec)
    column = table.columns[name]
    if predictor.levels is None and _has_slope(spec, predictor):
        low, high = _around(column)
        slopes = shares / (high - low)
        sides = [(table.assign(name, high), slopes), (table.assign(name, low), -slopes)]
        yield name, _average(spec, table, sides, groups)
        return
    levels = predictor.levels or _values_to_contrast(spec, predictor)
    (base, base_text), *others = zip(levels, _texts(levels), strict=True)
    for level, text in others:
        sides = [
            (_at_level(table, name, column, level), shares),
            (_at_level(table, name, column, base), -shares),
        ]
        yield f"{name}: {text} vs {base_text}", _average(spec, table, sides, groups)


def _texts(levels: Sequence[Any]) -> list[str]:
    """Levels as labels, with floats cut to six digits unless that would make two alike."""
    short = [f"{level:g}" if isinstance(level, float) else str(level) for level in levels]
    return short if len(set(short)) == len(short) else list(map(str, levels))


def _around(column: Column, size: float = 1e-5) -> tuple[Array, Array]:
    """Values just below and above each row's, for a finite difference."""
    x = as_number(column)
    # Steps stay within the observed range, and shrink towards zero, where a log or root may end.
    step = size * (np.minimum(x.std(), x) if x.min() > 0 else x.std())
    step = np.maximum(step, 1e3 * np.spacing(np.abs(x)))
    low, high = np.maximum(x - step, x.min()), np.minimum(x + step, x.max())
    return (x - step, x + step) if (high == low).any() else (low, high)


def _has_slope(spec: Specification, predictor: Predictor) -> bool:
    """Whether each variable has a derivative at every row, which sqrt(dose) lacks at 0."""
    table, name, context = spec.design.table, predictor.name, spec.design.context

    def steepness(variable: Variable, size: float) -> float:
        low, high = _around(table.columns[name], size)
        below, above = (variable.encode(table.assign(name, x), context, True) for x in (low, high))
        return float(np.abs(above - below).sum(axis=1) @ (1 / (high - low)))

    for variable in predictor.variables:
        if _has_steps(variable, name):
            return False
        if parse(variable.source).calls:
            coarse, fine = steepness(variable, 1e-4), steepness(variable, 1e-6)
            if not np.isclose(fine, coarse, rtol=0.01, atol=0) or fine == 0:
                return False
    return True


def _has_steps(variable: Variable, name: str) -> bool:
    return variable.levels is not None or name in parse(variable.source).stepped


def _values_to_contrast(spec: Specification, predictor: Predictor) -> list[Any]:
    """All of a few values, or else the quartiles, or the extremes if no step parts those."""
    table, name = spec.design.table, predictor.name
    codes, levels = factorize(table.columns[name])
    if len(levels) <= _FEW_VALUES:
        return levels
    quartiles = [levels[code] for code in np.quantile(codes, [0.25, 0.75], method="nearest")]
    sides = [_at_level(table, name, table.columns[name], level) for level in quartiles]
    stepped = [v for v in predictor.variables if _has_steps(v, name)] or predictor.variables
    for variable in stepped:
        low, high = (variable.encode(side, spec.design.context, True) for side in sides)
        if (low != high).any():
            return quartiles
    return [levels[0], levels[-1]]


def curve(spec: Specification, predictor: Predictor, groups: str) -> tuple[Any, Function]:
    """Values of the predictor, and the average prediction with every row set to each of them."""
    table, name = spec.design.table, predictor.name
    column = table.columns[name]
    rows = np.random.default_rng(0).permutation(len(table))[:_CURVE_ROWS]
    table, shares = table.take(rows), _shares(spec, rows)
    grid: Any = predictor.levels
    if grid is not None:
        tables = [_at_level(table, name, column, level) for level in grid]
    else:
        grid = np.unique(column)
        if not _has_slope(spec, predictor):
            # Between the observed values there may be no level to encode.
            grid = grid[np.unique(np.linspace(0, len(grid) - 1, _CURVE_POINTS).astype(int))]
        elif is_date(column):
            grid = pd.date_range(grid[0], grid[-1], _CURVE_POINTS).to_numpy()
        elif len(grid) > 2:
            grid = np.linspace(grid[0], grid[-1], _CURVE_POINTS)
        tables = [table.assign(name, np.full(len(table), value)) for value in grid]
    functions = [_average(spec, table, [(changed, shares)], groups) for changed in tables]
    return grid, lambda draws: np.stack([function(draws) for function in functions], axis=1)
