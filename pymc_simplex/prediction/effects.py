"""Average effects and effect curves: predictions for the training rows with one column changed."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_simplex._typing import Array
from pymc_simplex.design.expressions import parse
from pymc_simplex.design.factors import factorize
from pymc_simplex.design.slopes import variable_slope
from pymc_simplex.design.table import Column, Table, is_date
from pymc_simplex.design.variables import Variable
from pymc_simplex.errors import quoted, suggestion
from pymc_simplex.numerics.dual import derivative
from pymc_simplex.prediction.forecast import Draws, Forecast, row_blocks
from pymc_simplex.prediction.uncertainty import Function
from pymc_simplex.problem.arrays import Rows
from pymc_simplex.problem.specification import Specification

# An effect curve averages over at most this many rows, and has this many points.
_CURVE_ROWS = 200
_CURVE_POINTS = 25
# A number with no slope and at most this many values has each one contrasted with the least.
_FEW_VALUES = 6


class Regressor(NamedTuple):
    """A column of the data, and how the formulas use it."""

    name: str
    levels: list[Any] | None  #: If it is a factor: the reference first.
    variables: list[Variable]


def regressors(spec: Specification, chosen: str | Sequence[str] | None = None) -> list[Regressor]:
    """The columns that the mean of the response depends on, or the chosen ones."""
    variables = spec.variables(spec.formulas)
    known = spec.design.columns_in(variable.source for variable in variables)
    if chosen is None:
        in_mean = spec.variables(spec.formulas_of(spec.family.quantities()["mean"].predictors))
        chosen = spec.design.columns_in(variable.source for variable in in_mean)
    found = []
    for name in dict.fromkeys([chosen] if isinstance(chosen, str) else chosen):
        if name not in known:
            raise ValueError(
                f"{name!r} is no predictor of this model.{suggestion(name, known)} "
                f"It has {quoted(known, 20) or 'none'}."
            )
        using = [variable for variable in variables if name in parse(variable.source).names]
        found.append(Regressor(name, _levels(spec.design.table.columns[name], using), using))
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


def _mean_formulas(spec: Specification) -> list[str]:
    return spec.formulas_of(spec.family.quantities()["mean"].predictors)


def _encode(spec: Specification, original: Table, changed: Table, groups: str) -> Rows:
    """A row stays in its group even if the changed column also names the groups."""
    formulas = _mean_formulas(spec)
    rows = spec.encode(changed, formulas, "typical" if groups == "typical" else "population")
    if groups != "conditional":
        return rows
    codes = [
        grouping.codes(original, spec.design.context) if name in formulas else None
        for name, grouping in spec.groupings
    ]
    return replace(rows, codes=codes)


def _weighted_total(means: Callable[[Array], Array], weights: Array, draws: Draws) -> Array:
    """Σ weight × mean, from a function that gives each draw's means for a block of rows."""
    blocks = row_blocks(np.arange(len(weights)), len(draws.theta))
    with np.errstate(invalid="ignore"):  # A row in an empty cell is NaN.
        totals = [np.moveaxis(means(block), 1, -1) @ weights[block] for block in blocks]
    return sum(totals[1:], totals[0])


def _average(spec: Specification, rows: Rows, weights: Array) -> Function:
    """The weighted average of the predicted means, as a function of the parameters."""
    forecast = Forecast(spec.problem, rows)
    return lambda draws: _weighted_total(
        lambda block: forecast.take(block).averaged("mean", draws), weights, draws
    )


def _average_slope(spec: Specification, name: str, groups: str) -> Function:
    """The same for their derivatives in a column."""
    rows = _encode(spec, spec.design.table, spec.design.table, groups)
    slopes = spec.encode_slopes(name, _mean_formulas(spec))

    def block_slopes(block: Array, draws: Draws) -> Array:
        def means(t: Any) -> Array:
            moved = rows.take(block).moved(slopes.take(block), t)
            return Forecast(spec.problem, moved).averaged("mean", draws)

        return derivative(means, 0.0)

    return lambda draws: _weighted_total(partial(block_slopes, draws=draws), _shares(spec), draws)


def _difference(first: Function, second: Function) -> Function:
    return lambda draws: first(draws) - second(draws)


def _shares(spec: Specification, rows: Array | slice = slice(None)) -> Array:
    weights = np.ones(spec.problem.rows.n) if spec.problem.weights is None else spec.problem.weights
    return weights[rows] / weights[rows].sum()


def comparisons(
    spec: Specification, regressor: Regressor, groups: str
) -> Iterator[tuple[str, Function]]:
    """The name and the function of each of a regressor's average effects."""
    table, name, shares = spec.design.table, regressor.name, _shares(spec)
    column = table.columns[name]
    if regressor.levels is None and _has_slope(spec, regressor):
        yield name, _average_slope(spec, name, groups)
        return

    def at(level: Any) -> Function:
        rows = _encode(spec, table, _at_level(table, name, column, level), groups)
        return _average(spec, rows, shares)

    levels = regressor.levels or _values_to_contrast(spec, regressor)
    (base, base_text), *others = zip(levels, _texts(levels), strict=True)
    at_base = at(base)
    for level, text in others:
        yield f"{name}: {text} vs {base_text}", _difference(at(level), at_base)


def _texts(levels: Sequence[Any]) -> list[str]:
    """Levels as labels, with floats cut to six digits unless that would make two alike."""
    short = [f"{level:g}" if isinstance(level, float) else str(level) for level in levels]
    return short if len(set(short)) == len(short) else list(map(str, levels))


def _has_slope(spec: Specification, regressor: Regressor) -> bool:
    """Whether each variable has a derivative at every row, which sqrt(dose) lacks at 0."""
    for variable in regressor.variables:
        if _has_steps(variable, regressor.name):
            return False
        slopes = variable_slope(variable, regressor.name, spec.design.table, spec.design.context)
        # A function of the user's that is flat at every row moves in steps.
        if not np.isfinite(slopes).all() or not slopes.any():
            return False
    return True


def _has_steps(variable: Variable, name: str) -> bool:
    return variable.levels is not None or name in parse(variable.source).stepped


def _values_to_contrast(spec: Specification, regressor: Regressor) -> list[Any]:
    """All of a few values, or else the quartiles, or the extremes if no step parts those."""
    table, name = spec.design.table, regressor.name
    codes, levels = factorize(table.columns[name])
    if len(levels) <= _FEW_VALUES:
        return levels
    quartiles = [levels[code] for code in np.quantile(codes, [0.25, 0.75], method="nearest")]
    sides = [_at_level(table, name, table.columns[name], level) for level in quartiles]
    stepped = [v for v in regressor.variables if _has_steps(v, name)] or regressor.variables
    for variable in stepped:
        low, high = (variable.encode(side, spec.design.context, True) for side in sides)
        if (low != high).any():
            return quartiles
    return [levels[0], levels[-1]]


def curve(spec: Specification, regressor: Regressor, groups: str) -> tuple[Any, Function]:
    """Values of the regressor, and the average prediction with every row set to each of them."""
    table, name = spec.design.table, regressor.name
    column = table.columns[name]
    rows = np.random.default_rng(0).permutation(len(table))[:_CURVE_ROWS]
    table, shares = table.take(rows), _shares(spec, rows)
    grid: Any = regressor.levels
    if grid is not None:
        tables = [_at_level(table, name, column, level) for level in grid]
    else:
        grid = np.unique(column)
        if not _has_slope(spec, regressor):
            # Between the observed values there may be no level to encode.
            grid = grid[np.unique(np.linspace(0, len(grid) - 1, _CURVE_POINTS).astype(int))]
        elif is_date(column):
            grid = pd.date_range(grid[0], grid[-1], _CURVE_POINTS).to_numpy()
        elif len(grid) > 2:
            grid = np.linspace(grid[0], grid[-1], _CURVE_POINTS)
        tables = [table.assign(name, np.full(len(table), value)) for value in grid]
    functions = [_average(spec, _encode(spec, table, own, groups), shares) for own in tables]
    return grid, lambda draws: np.stack([function(draws) for function in functions], axis=1)
